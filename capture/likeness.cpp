#include "capture/likeness.hpp"

#include <algorithm>

#include "schema/api/feature_structs.hpp"
#include "schema/api/formats.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::capture {
namespace {

enum class LimitKind : uint8_t { AtMost, AtLeast, Flags, Range };

struct LimitRow {
    std::string_view owner;
    std::string_view member;
    LimitKind kind;
};

constexpr LimitRow kLimits[] = {
#include "capture/limits.gen.inc"
};

template <class Number>
void narrowNumber(std::byte* own, const std::byte* other, LimitKind kind) {
    const auto one = load<Number>(own);
    const auto two = load<Number>(other);
    store(own, kind == LimitKind::AtLeast ? std::max(one, two) : std::min(one, two));
    if constexpr (std::is_unsigned_v<Number>) {
        if (kind == LimitKind::Flags) store(own, one & two);
    }
}

void narrowLimits(const StructInfo& type, void* own, const void* other) {
    for (const LimitRow& row : kLimits) {
        const auto field = row.owner == type.name
                               ? std::ranges::find(type.fields, row.member, &FieldInfo::name)
                               : type.fields.end();
        if (field == type.fields.end() || field->shape > Shape::FixedArray) continue;
        // A struct here is an extent.
        const size_t step = field->element == Element::Plain ? sizeof(uint32_t) : field->elementSize;
        const auto narrowOne = field->element == Element::Float    ? narrowNumber<float>
                               : field->element == Element::Signed ? narrowNumber<int32_t>
                               : step == sizeof(uint64_t)          ? narrowNumber<uint64_t>
                                                                   : narrowNumber<uint32_t>;
        for (size_t at = 0; step >= sizeof(uint32_t) &&
                            at < size_t{field->elementSize} * std::max<size_t>(field->fixedCount, 1);
             at += step) {
            narrowOne(static_cast<std::byte*>(own) + field->offset + at,
                      static_cast<const std::byte*>(other) + field->offset + at,
                      row.kind == LimitKind::Range && at == 0 ? LimitKind::AtLeast : row.kind);
        }
    }
}

// `other` is null if the device has none of them.
void narrowFeatures(const StructInfo& type, void* own, const void* other) {
    for (const FieldInfo& field : type.fields) {
        if (field.element == Element::Unsigned &&
            (other == nullptr ||
             load<VkBool32>(static_cast<const std::byte*>(other) + field.offset) == VK_FALSE))
            store(static_cast<std::byte*>(own) + field.offset, VkBool32{VK_FALSE});
    }
}

VkSampleCountFlags sampleCountsFor(const VkPhysicalDeviceImageFormatInfo2& image,
                                   const VkPhysicalDeviceLimits& limits) {
    const FormatInfo* format = findFormat(image.format);
    const bool isColor =
        format == nullptr ||
        (aspectsOf(*format) & (VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT)) == 0;
    return (isColor ? limits.framebufferColorSampleCounts : limits.framebufferDepthSampleCounts) &
           ((image.usage & VK_IMAGE_USAGE_STORAGE_BIT) != 0 ? limits.storageImageSampleCounts : ~0U);
}

}  // namespace

void narrow(VkPhysicalDeviceFeatures& features, const DeviceProfile& like) {
    narrowFeatures(*findStruct("VkPhysicalDeviceFeatures"), &features, &like.features());
}

void narrow(VkPhysicalDeviceProperties& properties, const DeviceProfile& like) {
    properties.apiVersion = std::min(properties.apiVersion, like.properties().apiVersion);
    narrowLimits(*findStruct("VkPhysicalDeviceLimits"), &properties.limits, &like.properties().limits);
}

void narrow(VkFormatProperties& properties, VkFormat format, const DeviceProfile& like) {
    const VkFormatProperties3 other = like.format(format);
    properties.linearTilingFeatures &= static_cast<VkFlags>(other.linearTilingFeatures);
    properties.optimalTilingFeatures &= static_cast<VkFlags>(other.optimalTilingFeatures);
    properties.bufferFeatures &= static_cast<VkFlags>(other.bufferFeatures);
}

void narrowChain(void* chain, const DeviceProfile& like, VkFormat format) {
    for (auto* link = static_cast<VkBaseOutStructure*>(chain); link != nullptr; link = link->pNext) {
        const StructInfo* type = findChainStruct(link->sType);
        if (type == nullptr) continue;
        if (link->sType == VK_STRUCTURE_TYPE_FORMAT_PROPERTIES_3) {
            auto& own = reinterpret_cast<VkFormatProperties3&>(*link);
            const VkFormatProperties3 other = like.format(format);
            own.linearTilingFeatures &= other.linearTilingFeatures;
            own.optimalTilingFeatures &= other.optimalTilingFeatures;
            own.bufferFeatures &= other.bufferFeatures;
        } else if (isFeatureStruct(*type)) {
            narrowFeatures(*type, link, like.link(link->sType));
        } else if (const void* other = like.link(link->sType)) {
            narrowLimits(*type, link, other);
        }
    }
}

bool narrow(VkImageFormatProperties& properties, const VkPhysicalDeviceImageFormatInfo2& image,
            const DeviceProfile& like) {
    constexpr std::pair<VkImageUsageFlags, VkFormatFeatureFlags2> kNeeds[] = {
        {VK_IMAGE_USAGE_TRANSFER_SRC_BIT, VK_FORMAT_FEATURE_2_TRANSFER_SRC_BIT},
        {VK_IMAGE_USAGE_TRANSFER_DST_BIT, VK_FORMAT_FEATURE_2_TRANSFER_DST_BIT},
        {VK_IMAGE_USAGE_SAMPLED_BIT, VK_FORMAT_FEATURE_2_SAMPLED_IMAGE_BIT},
        {VK_IMAGE_USAGE_STORAGE_BIT, VK_FORMAT_FEATURE_2_STORAGE_IMAGE_BIT},
        {VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT, VK_FORMAT_FEATURE_2_COLOR_ATTACHMENT_BIT},
        {VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT, VK_FORMAT_FEATURE_2_DEPTH_STENCIL_ATTACHMENT_BIT}};
    const VkFormatProperties3 format = like.format(image.format);
    const VkFormatFeatureFlags2 features =
        image.tiling == VK_IMAGE_TILING_LINEAR ? format.linearTilingFeatures : format.optimalTilingFeatures;
    // With extended usage, it is a view's format that needs the feature.
    const auto isLacking = [&](const auto& need) {
        return (image.flags & VK_IMAGE_CREATE_EXTENDED_USAGE_BIT) == 0 && (image.usage & need.first) != 0 &&
               (features & need.second) == 0;
    };
    if (features == 0 || std::ranges::any_of(kNeeds, isLacking)) {
        properties = {};
        return false;
    }
    const VkPhysicalDeviceLimits& limits = like.properties().limits;
    const uint32_t side = image.type == VK_IMAGE_TYPE_3D   ? limits.maxImageDimension3D
                          : image.type == VK_IMAGE_TYPE_1D ? limits.maxImageDimension1D
                                                           : limits.maxImageDimension2D;
    for (uint32_t* each :
         {&properties.maxExtent.width, &properties.maxExtent.height, &properties.maxExtent.depth})
        *each = std::min(*each, side);
    properties.maxArrayLayers = std::min(properties.maxArrayLayers, limits.maxImageArrayLayers);
    properties.sampleCounts &= sampleCountsFor(image, limits) | VK_SAMPLE_COUNT_1_BIT;
    return true;
}

}  // namespace pcap::capture
