#include "replay/player/shortfall.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "replay/player/failure.hpp"
#include "replay/player/feature_uses.hpp"
#include "replay/player/struct_walk.hpp"
#include "schema/enum_names.hpp"
#include "schema/text.hpp"

namespace pcap::player {
namespace {

constexpr std::string_view kVersionPrefix = "VK_VERSION_1_";

// Visits words between spaces until the test holds.
template <class Test>
bool anyWord(std::string_view words, const Test& test) {
    for (size_t start = 0, end = 0; start < words.size(); start = end + 1) {
        end = std::min(words.find(' ', start), words.size());
        if (end != start && test(words.substr(start, end - start))) return true;
    }
    return false;
}

std::string spoken(std::string_view name) {
    if (name.starts_with(kVersionPrefix))
        return "Vulkan 1." + std::string(name.substr(kVersionPrefix.size()));
    return printable(name);
}

[[noreturn]] void reportLack(const Device& device, std::string_view what, std::string_view purpose) {
    unsupported(fmt::format("needs {} for {}, and {} lacks it", what, purpose, device.name));
}

void checkStruct(const Device& device, const StructInfo& type, const void* value) {
    const Shortfall& shortfall = device.shortfall;
    if (type.chainId != 0 && !isLeftOut(type.sType) && namesOneOf(type.providers, shortfall.extensions) &&
        !namesOneOf(type.providers, device.provided)) {
        reportLack(device, alternativesText(type.providers), type.name);
    }
    const auto needFeature = [&](std::string_view feature, const char* purpose) {
        if (shortfall.features.contains(feature)) {
            reportLack(device, "the feature " + std::string(feature), purpose);
        }
    };
    visitFeaturesUsedBy(type, value, [&](const char* feature) { needFeature(feature, type.name); });
    visitShaderNeeds(
        type, value, [&](uint32_t capability) { needFeature(featureOfCapability(capability), "a shader"); },
        [&](std::string_view extension) {
            // SPV_KHR_name mostly comes with VK_KHR_name or VK_KHR_shader_name.
            const size_t vendorEnd = extension.find('_', std::string_view("SPV_").size());
            if (vendorEnd == extension.npos) return;
            for (const char* infix : {"", "_shader"}) {
                const std::string name = fmt::format("VK{}{}{}", extension.substr(3, vendorEnd - 3), infix,
                                                     extension.substr(vendorEnd));
                if (shortfall.extensions.contains(name)) reportLack(device, printable(name), "a shader");
            }
        });
}

}  // namespace

std::string versionName(uint32_t apiVersion) {
    return std::string(kVersionPrefix) + std::to_string(VK_API_VERSION_MINOR(apiVersion));
}

bool namesOneOf(std::string_view providers, const Names& names) {
    return anyWord(providers, [&](std::string_view word) { return names.contains(word); });
}

std::string alternativesText(std::string_view providers) {
    std::string text;
    anyWord(providers, [&](std::string_view word) {
        text += (text.empty() ? "" : " or ") + spoken(word);
        return false;
    });
    return text;
}

std::string shortfallText(const Shortfall& shortfall) {
    constexpr size_t kMostNames = 8;
    std::string text;
    size_t count = 0;
    for (const Names* names : {&shortfall.features, &shortfall.extensions}) {
        for (const std::string& name : *names) {
            if (count++ < kMostNames) text += (text.empty() ? "" : ", ") + spoken(name);
        }
    }
    return count > kMostNames ? fmt::format("{} and {} more", text, count - kMostNames) : text;
}

void refuseWhatIsLacking(const Device& device, const Call& call) {
    visitStructs(*call.info().arguments, call.arguments,
                 [&](const StructInfo& type, const void* value) { checkStruct(device, type, value); });
}

void requireImageSupport(const Device& device, const VkImageCreateInfo& info) {
    // Then the usage may be one that only the formats of its views have.
    if ((info.flags & VK_IMAGE_CREATE_EXTENDED_USAGE_BIT) != 0) return;
    VkImageFormatProperties most{};
    const VkResult result = vkGetPhysicalDeviceImageFormatProperties(
        device.physicalDevice, info.format, info.imageType, info.tiling, info.usage, info.flags, &most);
    if (result == VK_SUCCESS && (most.sampleCounts & info.samples) != 0 &&
        info.extent.width <= most.maxExtent.width && info.extent.height <= most.maxExtent.height &&
        info.extent.depth <= most.maxExtent.depth && info.arrayLayers <= most.maxArrayLayers &&
        info.mipLevels <= most.maxMipLevels) {
        return;
    }
    unsupported(fmt::format("needs a {}x{} image of {} with {} sample(s) for {}, and {} has none such",
                            info.extent.width, info.extent.height, enumText("VkFormat", info.format),
                            static_cast<uint32_t>(info.samples), enumText("VkImageUsageFlagBits", info.usage),
                            device.name));
}

}  // namespace pcap::player
