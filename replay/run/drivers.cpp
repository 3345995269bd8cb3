#include "replay/run/drivers.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <fstream>
#include <nlohmann/json.hpp>

#include "replay/run/system/loader_search.hpp"
#include "schema/base/os.hpp"
#include "schema/base/paths.hpp"
#include "schema/base/text.hpp"

namespace pcap::run {
namespace {

namespace fs = std::filesystem;
using Json = nlohmann::json;

constexpr const char* kManifestPrefix = "pcap-driver-";
constexpr const char* kOwnManifests = "pcap-driver-*";
constexpr const char* kFilterVariable = "VK_LOADER_DRIVERS_SELECT";

struct Manifest {
    fs::path path;
    Json content;
    fs::path library;  // absolute, or a bare name for the system to find
};

std::optional<Manifest> readManifest(const fs::path& path) {
    constexpr uintmax_t kLargestManifest = 64 << 10;
    std::error_code failure;
    if (!fs::is_regular_file(path, failure) || fs::file_size(path, failure) > kLargestManifest)
        return std::nullopt;
    Json content = Json::parse(std::ifstream(path), nullptr, false);
    const Json::json_pointer where("/ICD/library_path");
    if (!content.is_object() || !content.contains(where) || !content[where].is_string()) return std::nullopt;
    fs::path library = content[where].get<std::string>();
    if (library.has_parent_path())
        library = fs::weakly_canonical(fs::absolute(path).parent_path() / library, failure);
    return Manifest{path, std::move(content), library};
}

std::vector<fs::path> filesBelow(const fs::path& folder) {
    // As deep as the drivers lie in Mesa's build tree, and in an unpacked package.
    constexpr int kDeepest = 5;
    std::vector<fs::path> files;
    std::error_code failure;
    fs::recursive_directory_iterator entry(folder, fs::directory_options::skip_permission_denied, failure);
    for (; !failure && entry != fs::recursive_directory_iterator(); entry.increment(failure)) {
        if (entry.depth() >= kDeepest) entry.disable_recursion_pending();
        files.push_back(entry->path());
    }
    std::ranges::sort(files);
    return files;
}

bool isBelow(const fs::path& path, const fs::path& folder) {
    return std::ranges::mismatch(folder, path).in1 == folder.end();
}

// A manifest in a build tree or a moved install names the library's final place, where another build may be.
// So a library of that name in the folder goes first.
std::vector<Manifest> manifestsIn(const fs::path& folder) {
    const std::vector<fs::path> files = filesBelow(folder);
    std::vector<Manifest> manifests;
    for (const fs::path& file : files) {
        std::optional<Manifest> manifest = file.extension() == ".json" ? readManifest(file) : std::nullopt;
        if (!manifest) continue;
        if (!isBelow(manifest->library, folder) || !fs::exists(manifest->library)) {
            const auto own = std::ranges::find(files, manifest->library.filename(), &fs::path::filename);
            if (own != files.end()) manifest->library = *own;
        }
        if (std::ranges::find(manifests, manifest->library, &Manifest::library) == manifests.end()) {
            manifests.push_back(std::move(*manifest));
        }
    }
    return manifests;
}

std::vector<Manifest> findManifests(const std::string& driver) {
    const auto refuse = [&](const char* fault) {
        return Error(fmt::format("--driver '{}' {}; `pcap devices` lists the installed drivers",
                                 printable(driver), fault),
                     Cause::NoDriver);
    };
    std::error_code failure;
    if (!fs::exists(driver, failure)) throw refuse("does not exist");
    if (fs::is_directory(driver, failure)) {
        std::vector<Manifest> manifests = manifestsIn(fs::canonical(driver));
        if (manifests.empty()) throw refuse("holds no ICD manifest (a .json file with ICD.library_path)");
        return manifests;
    }
    const std::optional<Manifest> manifest = readManifest(driver);
    if (!manifest) throw refuse("is no ICD manifest (a .json file with ICD.library_path)");
    return {*manifest};
}

std::vector<fs::path> pathsIn(const char* variable) {
    return splitPathList(os::variable(variable).value_or(""));
}

std::vector<fs::path> searchedPlaces() {
    if (loaderIgnoresPathVariables()) return systemDriverPlaces();
    for (const char* variable : {"VK_DRIVER_FILES", "VK_ICD_FILENAMES"}) {
        if (!pathsIn(variable).empty()) return pathsIn(variable);
    }
    std::vector<fs::path> places = pathsIn("VK_ADD_DRIVER_FILES");
    for (const fs::path& place : systemDriverPlaces()) places.push_back(place);
    return places;
}

void setDriverVariables(const std::string& manifests, const char* filter) {
    for (const char* variable : {"VK_DRIVER_FILES", "VK_ICD_FILENAMES"}) os::setVariable(variable, manifests);
    os::setVariable(kFilterVariable, filter);
}

bool findsDriver(const std::string& manifests, const char* filter) {
    setDriverVariables(manifests, filter);
    const VkInstanceCreateInfo info{VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO};
    VkInstance instance = VK_NULL_HANDLE;
    if (vkCreateInstance(&info, nullptr, &instance) != VK_SUCCESS) return false;
    vkDestroyInstance(instance, nullptr);
    return true;
}

}  // namespace

EnvironmentChanges selectDriver(const std::string& driver, const fs::path& folder) {
    // Otherwise every --driver would load the same driver, and comparisons would pass for that reason.
    if (loaderIgnoresPathVariables()) {
        throw Error(
            "--driver cannot choose a driver for an administrator, as everyone is under Wine; run pcap as a "
            "plain user, or choose with --device");
    }
    std::string list;
    size_t count = 0;
    for (Manifest& manifest : findManifests(driver)) {
        manifest.content["ICD"]["library_path"] = manifest.library.make_preferred().string();
        const fs::path copy = folder / fmt::format("{}{}.json", kManifestPrefix, count++);
        if (!(std::ofstream(copy) << manifest.content << std::flush)) {
            throw Error("cannot write " + printable(copy.string()) + "; TMPDIR chooses the place",
                        Cause::System);
        }
        if (!list.empty()) list += kListSeparator;
        list += copy.string();
    }
    return {{"VK_DRIVER_FILES", list},
            {"VK_ICD_FILENAMES", list},
            {"VK_ADD_DRIVER_FILES", std::nullopt},
            // A settings file of the loader can add drivers to those of the variables.
            {kFilterVariable, kOwnManifests},
            {"VK_LOADER_DRIVERS_DISABLE", std::nullopt}};
}

// This points the loader at a manifest that does not exist. If it still finds a driver, something overrides
// the environment variables.
void requireSelectedDriver() {
    if (os::variable(kFilterVariable) != kOwnManifests) return;
    const std::string selected = os::variable("VK_DRIVER_FILES").value_or("");
    const std::string absent = (splitPathList(selected).at(0).parent_path() / "absent.json").string();
    const bool isOverridden = findsDriver(absent, "*") &&
                              (findsDriver(absent, kOwnManifests) || !findsDriver(selected, kOwnManifests));
    setDriverVariables(selected, kOwnManifests);
    if (!isOverridden) return;
    throw Error(
        "the Vulkan loader does not heed --driver, and loads a driver of its own choice; a "
        "vk_loader_settings.json does that, so remove it, or close vkconfig",
        Cause::System);
}

std::vector<fs::path> installedDrivers() {
    std::vector<fs::path> manifests;
    for (const fs::path& place : searchedPlaces()) {
        std::error_code failure;
        for (const fs::path& file :
             fs::is_directory(place, failure) ? filesBelow(place) : std::vector{place}) {
            if (readManifest(file) && std::ranges::find(manifests, file) == manifests.end())
                manifests.push_back(file);
        }
    }
    return manifests;
}

}  // namespace pcap::run
