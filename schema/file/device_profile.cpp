#include "schema/file/device_profile.hpp"

#include <fmt/format.h>

#include "schema/api/call_walk.hpp"
#include "schema/base/error.hpp"
#include "schema/base/lookup.hpp"
#include "schema/base/paths.hpp"
#include "schema/base/text.hpp"
#include "schema/file/trace_reader.hpp"

namespace pcap {

bool isDeviceProfile(const std::filesystem::path& path) {
    try {
        TraceReader reader(path);
        const Call* first = reader.next();
        const auto* begin = first != nullptr ? first->as<args::pcapTraceBegin>() : nullptr;
        return begin != nullptr && std::string_view(begin->pProgram) == kProfileProgram;
    } catch (const Error&) {
        return false;
    }
}

DeviceProfile::DeviceProfile(const std::filesystem::path& path) {
    if (!isDeviceProfile(path))
        throw Error(fmt::format(
            "{} is no profile of a device; `pcap devices --driver DRIVER --profile FILE` writes one",
            printable(pathText(path))));
    TraceReader reader(path);
    while (const Call* call = reader.next()) take(copyCall(*call, arena_));
    if (!reader.warnings().empty())
        throw Error(fmt::format("the profile {} is not whole", printable(pathText(path))));
}

void DeviceProfile::take(const Call& call) {
    const void* chain = nullptr;
    if (const auto* list = call.as<args::vkEnumerateDeviceExtensionProperties>()) {
        for (const VkExtensionProperties& each : arrayAt(list->pProperties, *list->pPropertyCount))
            extensions_.insert(each.extensionName);
    } else if (const auto* features = call.as<args::vkGetPhysicalDeviceFeatures2>()) {
        features_ = features->pFeatures->features;
        chain = features->pFeatures->pNext;
    } else if (const auto* properties = call.as<args::vkGetPhysicalDeviceProperties2>()) {
        properties_ = properties->pProperties->properties;
        chain = properties->pProperties->pNext;
    } else if (const auto* format = call.as<args::vkGetPhysicalDeviceFormatProperties2>()) {
        const VkFormatProperties& narrow = format->pFormatProperties->formatProperties;
        const auto* wide = findInChain<VkFormatProperties3>(format->pFormatProperties->pNext,
                                                            VK_STRUCTURE_TYPE_FORMAT_PROPERTIES_3);
        formats_[format->format] = wide != nullptr ? *wide
                                                   : VkFormatProperties3{{},
                                                                         nullptr,
                                                                         narrow.linearTilingFeatures,
                                                                         narrow.optimalTilingFeatures,
                                                                         narrow.bufferFeatures};
    }
    for (const auto* each = static_cast<const VkBaseInStructure*>(chain); each != nullptr; each = each->pNext)
        links_[each->sType] = each;
}

const void* DeviceProfile::link(VkStructureType sType) const {
    return valueIn(links_, sType);
}

VkFormatProperties3 DeviceProfile::format(VkFormat format) const {
    return valueIn(formats_, format);
}

}  // namespace pcap
