#include "replay/run/system/loader_search.hpp"
#include "schema/base/os.hpp"
#include "schema/base/paths.hpp"

namespace pcap::run {
namespace {

std::vector<std::filesystem::path> placesFor(const char* kind) {
    std::vector<std::filesystem::path> places;
    const auto add = [&](const char* variable, const std::string& fallback) {
        const std::string list = os::variable(variable).value_or("");
        for (const std::filesystem::path& folder : splitPathList(list.empty() ? fallback : list)) {
            places.push_back(folder / "vulkan" / kind);
        }
    };
    const std::string home = os::variable("HOME").value_or("");
    add("XDG_CONFIG_HOME", home + "/.config");
    add("XDG_CONFIG_DIRS", "/etc/xdg");
    places.push_back(std::filesystem::path("/etc/vulkan") / kind);
    add("XDG_DATA_HOME", home + "/.local/share");
    add("XDG_DATA_DIRS", "/usr/local/share:/usr/share");
    return places;
}

}  // namespace

std::vector<std::filesystem::path> systemDriverPlaces() {
    return placesFor("icd.d");
}

std::vector<std::filesystem::path> systemImplicitLayerPlaces() {
    return placesFor("implicit_layer.d");
}

bool loaderIgnoresPathVariables() {
    return false;
}

}  // namespace pcap::run
