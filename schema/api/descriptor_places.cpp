#include "schema/api/descriptor_places.hpp"

#include <algorithm>

#include "schema/api/descriptors.hpp"

namespace pcap {
namespace {

// It is as large as the largest type that it can take.
uint32_t mutableSizeOf(const VkDescriptorSetLayoutCreateInfo& layout, uint32_t index,
                       const DescriptorSizes& sizes) {
    const auto* lists = findInChain<VkMutableDescriptorTypeCreateInfoEXT>(
        layout.pNext, VK_STRUCTURE_TYPE_MUTABLE_DESCRIPTOR_TYPE_CREATE_INFO_EXT);
    if (lists == nullptr || index >= lists->mutableDescriptorTypeListCount) return 0;
    const VkMutableDescriptorTypeListEXT& list = lists->pMutableDescriptorTypeLists[index];
    uint32_t size = 0;
    for (const VkDescriptorType type : arrayAt(list.pDescriptorTypes, list.descriptorTypeCount))
        size = std::max(size, sizes.of(type));
    return size;
}

}  // namespace

DescriptorSizes::DescriptorSizes(const VkPhysicalDeviceDescriptorBufferPropertiesEXT& given,
                                 const VkDeviceCreateInfo& device)
    : properties(given) {
    const auto* chained =
        findInChain<VkPhysicalDeviceFeatures2>(device.pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2);
    const VkPhysicalDeviceFeatures* features =
        chained != nullptr ? &chained->features : device.pEnabledFeatures;
    isRobust = features != nullptr && features->robustBufferAccess != VK_FALSE;
}

uint32_t DescriptorSizes::of(VkDescriptorType type) const {
    const VkPhysicalDeviceDescriptorBufferPropertiesEXT& all = properties;
    const auto either = [this](size_t plain, size_t robust) { return isRobust ? robust : plain; };
    const std::pair<VkDescriptorType, size_t> sizes[] = {
        {VK_DESCRIPTOR_TYPE_SAMPLER, all.samplerDescriptorSize},
        {VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, all.combinedImageSamplerDescriptorSize},
        {VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, all.sampledImageDescriptorSize},
        {VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, all.storageImageDescriptorSize},
        {VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT, all.inputAttachmentDescriptorSize},
        {VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR, all.accelerationStructureDescriptorSize},
        {VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER,
         either(all.uniformTexelBufferDescriptorSize, all.robustUniformTexelBufferDescriptorSize)},
        {VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER,
         either(all.storageTexelBufferDescriptorSize, all.robustStorageTexelBufferDescriptorSize)},
        {VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER,
         either(all.uniformBufferDescriptorSize, all.robustUniformBufferDescriptorSize)},
        {VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
         either(all.storageBufferDescriptorSize, all.robustStorageBufferDescriptorSize)},
    };
    for (const auto& [each, size] : sizes) {
        if (each == type) return static_cast<uint32_t>(size);
    }
    return 0;
}

bool liesInDescriptorBuffer(const VkDescriptorSetLayoutCreateInfo& layout) {
    constexpr VkFlags kElsewhere = VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT |
                                   VK_DESCRIPTOR_SET_LAYOUT_CREATE_EMBEDDED_IMMUTABLE_SAMPLERS_BIT_EXT;
    return (layout.flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT) != 0 &&
           (layout.flags & kElsewhere) == 0;
}

std::vector<PcapDescriptorPlace> placesOf(const VkDescriptorSetLayoutCreateInfo& layout,
                                          const DescriptorSizes& sizes,
                                          const std::function<uint64_t(uint32_t binding)>& offsetOf) {
    std::vector<PcapDescriptorPlace> places;
    for (uint32_t index = 0; index < layout.bindingCount; ++index) {
        const VkDescriptorSetLayoutBinding& binding = layout.pBindings[index];
        if (binding.descriptorCount == 0) continue;
        PcapDescriptorPlace place{binding.binding, binding.descriptorType, binding.descriptorCount,
                                  sizes.of(binding.descriptorType), offsetOf(binding.binding)};
        if (place.type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK) place.stride = 1;
        if (place.type == VK_DESCRIPTOR_TYPE_MUTABLE_EXT) place.stride = mutableSizeOf(layout, index, sizes);
        if (place.type == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER && place.count > 1 &&
            sizes.splitsArrays()) {
            place.stride = sizes.of(place.type = VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE);
            places.push_back(place);
            place.offset += sizeOf(place);
            place.stride = sizes.of(place.type = VK_DESCRIPTOR_TYPE_SAMPLER);
        }
        places.push_back(place);
    }
    std::ranges::stable_sort(places, {}, &PcapDescriptorPlace::binding);
    return places;
}

const VkDescriptorAddressInfoEXT* addressInfoOf(const VkDescriptorGetInfoEXT& info) {
    const DescriptorSource source = sourceOf(info.type);
    const bool isOfBuffer =
        source == DescriptorSource::BufferInfo || source == DescriptorSource::TexelBufferView;
    return isOfBuffer && !isDynamic(info.type) ? info.data.pUniformBuffer : nullptr;
}

const VkDeviceAddressRangeKHR* addressRangeOf(const VkResourceDescriptorInfoEXT& info) {
    if (sourceOf(info.type) == DescriptorSource::TexelBufferView)
        return info.data.pTexelBuffer != nullptr ? &info.data.pTexelBuffer->addressRange : nullptr;
    const bool isOfBuffer = sourceOf(info.type) == DescriptorSource::BufferInfo && !isDynamic(info.type);
    return isOfBuffer ? info.data.pAddressRange : nullptr;
}

const VkDescriptorImageInfo* imageInfoOf(const VkDescriptorGetInfoEXT& info) {
    const bool isOfImage = info.type == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER ||
                           info.type == VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE ||
                           info.type == VK_DESCRIPTOR_TYPE_STORAGE_IMAGE ||
                           info.type == VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT;
    return isOfImage ? info.data.pSampledImage : nullptr;
}

const VkImageDescriptorInfoEXT* imageInfoOf(const VkResourceDescriptorInfoEXT& info) {
    const bool isOfImage = sourceOf(info.type) == DescriptorSource::ImageInfo &&
                           info.type != VK_DESCRIPTOR_TYPE_SAMPLER &&
                           info.type != VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER;
    return isOfImage ? info.data.pImage : nullptr;
}

}  // namespace pcap
