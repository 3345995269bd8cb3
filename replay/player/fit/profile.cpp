#include "replay/player/fit/profile.hpp"

#include "replay/player/device_creation.hpp"
#include "replay/player/fit/shortfall.hpp"
#include "replay/player/instance.hpp"
#include "schema/api/enum_names.hpp"
#include "schema/api/feature_structs.hpp"
#include "schema/api/formats.hpp"
#include "schema/file/device_profile.hpp"

namespace pcap::player {
namespace {

// Each with no room for an array, so that the driver writes none.
void* chainOf(const Names& provided, bool (*isWanted)(const StructInfo&), Arena& arena) {
    VkBaseOutStructure* chain = nullptr;
    for (const StructInfo& type : allStructs()) {
        if (type.chainId == 0 || type.sType == VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2 ||
            !isWanted(type) || !namesOneOf(type.providers, provided))
            continue;
        auto* link = reinterpret_cast<VkBaseOutStructure*>(arena.allocate(type.size));
        *link = {type.sType, std::exchange(chain, link)};
    }
    return chain;
}

bool hasLimits(const StructInfo& type) {
    const std::string_view name = type.name;
    return name.starts_with("VkPhysicalDevice") && name.find("Properties") != name.npos &&
           name.find("Memory") == name.npos && name.find("LayeredApi") == name.npos;
}

}  // namespace

void describeDevice(const std::optional<std::string>& device, CallSink& sink) {
    const VkApplicationInfo application{.sType = VK_STRUCTURE_TYPE_APPLICATION_INFO,
                                        .apiVersion = VK_API_VERSION_1_4};
    const Instance instance(&application, {}, nullptr);
    const PhysicalDevice& physical = chooseDevice(instance, device, nullptr);
    const DispatchTable& table = instance.table();
    const auto id = handleFrom<VkPhysicalDevice>(1);
    sink.consume(callOf(args::pcapTraceBegin{kProfileProgram, physical.description.driver.c_str()}));

    std::vector extensions =
        enumerate<VkExtensionProperties>(vkEnumerateDeviceExtensionProperties, physical.handle, nullptr);
    auto count = static_cast<uint32_t>(extensions.size());
    sink.consume(callOf(args::vkEnumerateDeviceExtensionProperties{id, nullptr, &count, extensions.data()}));
    Names provided = namesOf(extensions);
    for (uint32_t minor = 0; minor <= VK_API_VERSION_MINOR(physical.properties.apiVersion); ++minor)
        provided.insert(versionName(VK_MAKE_API_VERSION(0, 1, minor, 0)));

    Arena arena;
    VkPhysicalDeviceFeatures2 features{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2,
                                       chainOf(provided, isFeatureStruct, arena)};
    table.get<args::vkGetPhysicalDeviceFeatures2>()(physical.handle, &features);
    sink.consume(callOf(args::vkGetPhysicalDeviceFeatures2{id, &features}));
    VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2,
                                           chainOf(provided, hasLimits, arena)};
    table.get<args::vkGetPhysicalDeviceProperties2>()(physical.handle, &properties);
    sink.consume(callOf(args::vkGetPhysicalDeviceProperties2{id, &properties}));

    const bool hasWideFlags = namesOneOf(findStruct("VkFormatProperties3")->providers, provided);
    for (const FormatInfo& format : allFormats()) {
        VkFormatProperties3 wide{VK_STRUCTURE_TYPE_FORMAT_PROPERTIES_3};
        VkFormatProperties2 answer{VK_STRUCTURE_TYPE_FORMAT_PROPERTIES_2, hasWideFlags ? &wide : nullptr};
        if (!providesValue(provided, enumText("VkFormat", format.format))) continue;
        table.get<args::vkGetPhysicalDeviceFormatProperties2>()(physical.handle, format.format, &answer);
        sink.consume(callOf(args::vkGetPhysicalDeviceFormatProperties2{id, format.format, &answer}));
    }
    sink.consume(callOf(args::pcapTraceEnd{PCAP_END_EXIT}));
    sink.finish();
}

}  // namespace pcap::player
