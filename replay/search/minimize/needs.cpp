#include "replay/search/minimize/needs.hpp"

#include <algorithm>

#include "replay/player/fit/shortfall.hpp"
#include "replay/player/left_out_links.hpp"
#include "schema/api/feature_structs.hpp"
#include "schema/api/struct_walk.hpp"

namespace pcap::minimize {
namespace {

// What these allow depends on values that only a running shader has, or on rules that a layer may not know.
bool isUsedUnseen(std::string_view name) {
    constexpr std::string_view kWords[] = {"obust",        "nullDescriptor", "maintenance", "Indexing",
                                           "largePoints",  "FirstInstance",  "IndexUint32", "portability",
                                           "Unrestricted", "depth_range",    "ListRestart", "ZeroInitialize"};
    return std::ranges::any_of(kWords, [&](std::string_view word) { return name.find(word) != name.npos; });
}

// A device that has its version of Vulkan and nothing else, so that all that a call uses is named as lacking.
void makeBare(player::Device& device, uint32_t apiVersion) {
    for (uint32_t minor = 0; minor <= std::min(VK_API_VERSION_MINOR(apiVersion), 4U); ++minor)
        device.provided.insert(player::versionName(VK_MAKE_API_VERSION(0, 1, minor, 0)));
    for (const ExtensionInfo& extension : allExtensions()) device.shortfall.extensions.insert(extension.name);
    for (const StructInfo& type : allStructs()) {
        if (!isFeatureStruct(type)) continue;
        for (const FieldInfo& field : type.fields) device.shortfall.features.insert(field.name);
    }
}

uint32_t versionInUse(const reduce::Source& source) {
    uint32_t version = VK_API_VERSION_1_4;
    reduce::forEachCall(source, [&](const Call& call, uint64_t) {
        if (const auto* instance = call.as<args::vkCreateInstance>()) {
            const VkApplicationInfo* application = instance->pCreateInfo->pApplicationInfo;
            version = std::min(version, application != nullptr ? application->apiVersion : 0);
        } else if (const auto* device = call.as<args::pcapDeviceInfo>()) {
            version = std::min(version, device->pProperties->apiVersion);
        }
    });
    return version;
}

}  // namespace

reduce::IsNeeded findNeeds(const reduce::Source& source) {
    player::Device bare;
    makeBare(bare, versionInUse(source));
    const player::LackingValues values = lackingValuesOf(bare);
    std::set<std::string> needs;  // names among other words, with a space at each end
    const auto take = [&](const std::string& what) { needs.insert(" " + what + " "); };
    reduce::forEachCall(source, [&](const Call& call, uint64_t) {
        if (call.info().level == CommandLevel::Record) return;
        visitLacks(bare, values, call, take);
        // A replay leaves these out, so the layer never sees them.
        visitStructs(*call.info().arguments, call.arguments, [&](const StructInfo& type, const void*) {
            if (player::isLeftOut(type.sType)) take(type.providers);
        });
    });
    return [needs](std::string_view name) {
        const std::string word = " " + std::string(name) + " ";
        return isUsedUnseen(name) || std::ranges::any_of(needs, [&](const std::string& need) {
                   return need.find(word) != need.npos;
               });
    };
}

}  // namespace pcap::minimize
