#include "samples/kit/heaps.hpp"

#include <algorithm>

namespace kit {
namespace {

VkDeviceSize roundUp(VkDeviceSize number, VkDeviceSize unit) {
    return (number + unit - 1) / unit * unit;
}

void describeResource(const Gpu& gpu, VkDescriptorType type, VkResourceDescriptorDataEXT data,
                      std::span<std::byte> target) {
    const VkResourceDescriptorInfoEXT info{VK_STRUCTURE_TYPE_RESOURCE_DESCRIPTOR_INFO_EXT, nullptr, type,
                                           data};
    const VkHostAddressRangeEXT range{target.data(), target.size()};
    check(KIT_LOAD(gpu, vkWriteResourceDescriptorsEXT)(gpu.device, 1, &info, &range));
}

}  // namespace

GpuOptions heapOptions() {
    static VkPhysicalDeviceBufferDeviceAddressFeatures addresses{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES, nullptr, VK_TRUE};
    static VkPhysicalDeviceMaintenance5Features flags2{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_5_FEATURES, &addresses, VK_TRUE};
    static VkPhysicalDeviceDescriptorHeapFeaturesEXT heaps{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_FEATURES_EXT, &flags2, VK_TRUE};
    return {.deviceExtensions = {VK_KHR_MAINTENANCE_5_EXTENSION_NAME, VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME},
            .features = &heaps};
}

VkPhysicalDeviceDescriptorHeapPropertiesEXT heapProperties(const Gpu& gpu) {
    VkPhysicalDeviceDescriptorHeapPropertiesEXT heaps{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_PROPERTIES_EXT};
    VkPhysicalDeviceProperties2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &heaps};
    vkGetPhysicalDeviceProperties2(gpu.physicalDevice, &all);
    return heaps;
}

Heap::Heap(Gpu& gpu, Kind heapKind, uint32_t slotCount, VkBufferUsageFlags moreUsage) : kind(heapKind) {
    const VkPhysicalDeviceDescriptorHeapPropertiesEXT limits = heapProperties(gpu);
    const bool isOfSamplers = kind == Kind::Sampler;
    const VkDeviceSize alignment = isOfSamplers ? limits.samplerHeapAlignment : limits.resourceHeapAlignment;
    slotSize = static_cast<uint32_t>(isOfSamplers
                                         ? limits.samplerDescriptorSize
                                         : std::max(limits.imageDescriptorSize, limits.bufferDescriptorSize));
    info.reservedRangeOffset = VkDeviceSize{slotCount} * slotSize;
    info.reservedRangeSize =
        isOfSamplers ? limits.minSamplerHeapReservedRange : limits.minResourceHeapReservedRange;
    info.heapRange.size = info.reservedRangeOffset + info.reservedRangeSize;
    buffer = makeBuffer(
        gpu, info.heapRange.size + alignment,
        VK_BUFFER_USAGE_DESCRIPTOR_HEAP_BIT_EXT | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT | moreUsage);
    info.heapRange.address = roundUp(addressOf(gpu, buffer), alignment);
    start = info.heapRange.address - addressOf(gpu, buffer);
}

void Heap::bind(const Gpu& gpu, VkCommandBuffer commands) const {
    (kind == Kind::Sampler ? KIT_LOAD(gpu, vkCmdBindSamplerHeapEXT)
                           : KIT_LOAD(gpu, vkCmdBindResourceHeapEXT))(commands, &info);
}

void describeSampler(const Gpu& gpu, const VkSamplerCreateInfo& sampler, std::span<std::byte> target) {
    const VkHostAddressRangeEXT range{target.data(), target.size()};
    check(KIT_LOAD(gpu, vkWriteSamplerDescriptorsEXT)(gpu.device, 1, &sampler, &range));
}

void describeImage(const Gpu& gpu, const Image& image, std::span<std::byte> target) {
    const VkImageViewCreateInfo view{.sType = VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
                                     .image = image.handle,
                                     .viewType = VK_IMAGE_VIEW_TYPE_2D,
                                     .format = VK_FORMAT_R8G8B8A8_UNORM,
                                     .subresourceRange = {image.aspect, 0, 1, 0, 1}};
    const VkImageDescriptorInfoEXT info{VK_STRUCTURE_TYPE_IMAGE_DESCRIPTOR_INFO_EXT, nullptr, &view,
                                        VK_IMAGE_LAYOUT_GENERAL};
    describeResource(gpu, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, {.pImage = &info}, target);
}

void describeBuffer(const Gpu& gpu, VkDescriptorType type, VkDeviceAddressRangeEXT bytes,
                    std::span<std::byte> target) {
    describeResource(gpu, type, {.pAddressRange = &bytes}, target);
}

VkDescriptorSetAndBindingMappingEXT mapBinding(uint32_t binding, VkDescriptorMappingSourceEXT source,
                                               const VkDescriptorMappingSourceDataEXT& data) {
    return {.sType = VK_STRUCTURE_TYPE_DESCRIPTOR_SET_AND_BINDING_MAPPING_EXT,
            .firstBinding = binding,
            .bindingCount = 1,
            .resourceMask = VK_SPIRV_RESOURCE_TYPE_ALL_EXT,
            .source = source,
            .sourceData = data};
}

void pushData(const Gpu& gpu, VkCommandBuffer commands, uint32_t offset, std::span<const std::byte> bytes) {
    const VkPushDataInfoEXT info{
        VK_STRUCTURE_TYPE_PUSH_DATA_INFO_EXT, nullptr, offset, {bytes.data(), bytes.size()}};
    KIT_LOAD(gpu, vkCmdPushDataEXT)(commands, &info);
}

}  // namespace kit
