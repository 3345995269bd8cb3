#include "replay/run/loader_search.hpp"
#include "schema/os.hpp"
#include "schema/paths.hpp"

namespace pcap::run {

std::vector<std::filesystem::path> systemDriverPlaces() {
    std::vector<std::filesystem::path> places;
    const auto add = [&](const char* variable, const std::string& fallback) {
        const std::string list = os::variable(variable).value_or("");
        for (const std::filesystem::path& folder : splitPathList(list.empty() ? fallback : list)) {
            places.push_back(folder / "vulkan/icd.d");
        }
    };
    const std::string home = os::variable("HOME").value_or("");
    add("XDG_CONFIG_HOME", home + "/.config");
    add("XDG_CONFIG_DIRS", "/etc/xdg");
    places.emplace_back("/etc/vulkan/icd.d");
    add("XDG_DATA_HOME", home + "/.local/share");
    add("XDG_DATA_DIRS", "/usr/local/share:/usr/share");
    return places;
}

bool loaderIgnoresPathVariables() {
    return false;
}

}  // namespace pcap::run
