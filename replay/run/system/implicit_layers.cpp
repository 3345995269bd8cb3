#include "replay/run/system/implicit_layers.hpp"

#include <algorithm>
#include <fstream>
#include <nlohmann/json.hpp>

#include "replay/run/system/loader_search.hpp"
#include "schema/base/os.hpp"
#include "schema/base/paths.hpp"
#include "schema/file/capture_protocol.hpp"

namespace pcap::run {
namespace {

std::vector<std::filesystem::path> implicitManifests() {
    std::vector<std::filesystem::path> places = systemImplicitLayerPlaces();
    for (const char* variable : {"VK_IMPLICIT_LAYER_PATH", "VK_ADD_IMPLICIT_LAYER_PATH"}) {
        for (const auto& place : splitPathList(os::variable(variable).value_or(""))) places.push_back(place);
    }
    std::vector<std::filesystem::path> manifests;
    for (const std::filesystem::path& place : places) {
        std::error_code error;
        if (std::filesystem::is_regular_file(place, error)) manifests.push_back(place);
        for (std::filesystem::directory_iterator entry(place, error), end; !error && entry != end;
             entry.increment(error)) {
            if (entry->path().extension() == ".json") manifests.push_back(entry->path());
        }
    }
    return manifests;
}

std::vector<nlohmann::json> layersIn(const std::filesystem::path& manifest) {
    const auto content = nlohmann::json::parse(std::ifstream(manifest), nullptr, false);
    if (content.contains("layers") && content["layers"].is_array())
        return content["layers"].get<std::vector<nlohmann::json>>();
    if (content.contains("layer")) return {content["layer"]};
    return {};
}

// The name and the value of a manifest's one variable of that kind.
std::optional<std::pair<std::string, std::string>> variableOf(const nlohmann::json& layer, const char* kind) {
    if (!layer.contains(kind) || !layer[kind].is_object() || layer[kind].empty()) return std::nullopt;
    const auto first = layer[kind].begin();
    return std::pair(first.key(), first->is_string() ? first->get<std::string>() : "");
}

}  // namespace

std::vector<std::string> keepImplicitLayersOut(EnvironmentChanges& environment) {
    const std::vector<std::filesystem::path> wanted =
        splitPathList(os::variable("VK_INSTANCE_LAYERS").value_or(""));
    std::vector<std::string> names;
    for (const std::filesystem::path& manifest : implicitManifests()) {
        for (const nlohmann::json& layer : layersIn(manifest)) {
            const auto enabler = variableOf(layer, "enable_environment");
            const auto disabler = variableOf(layer, "disable_environment");
            // One with no library only lists others, as vkconfig's does.
            if (!disabler || !layer.contains("library_path") || !layer.contains("name") ||
                !layer["name"].is_string())
                continue;
            const auto name = layer["name"].get<std::string>();
            const bool isOn = !os::variable(disabler->first.c_str()) &&
                              (!enabler || os::variable(enabler->first.c_str()) == enabler->second);
            if (!isOn || protocol::addsNoWork(name) ||
                std::ranges::count(wanted, std::filesystem::path(name)) != 0)
                continue;
            if (environment.try_emplace(disabler->first, "1").second) names.push_back(printable(name));
        }
    }
    return names;
}

}  // namespace pcap::run
