// Where the descriptors of a set lie in a descriptor buffer.
#pragma once

#include <functional>
#include <vector>

#include "schema/api/call.hpp"

namespace pcap {

constexpr VkBufferUsageFlags kDescriptorBufferUsages =
    VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT | VK_BUFFER_USAGE_SAMPLER_DESCRIPTOR_BUFFER_BIT_EXT;
// Descriptor buffers and heaps together are "descriptor memory".
constexpr VkBufferUsageFlags kDescriptorMemoryUsages =
    kDescriptorBufferUsages | VK_BUFFER_USAGE_DESCRIPTOR_HEAP_BIT_EXT;

struct DescriptorSizes {
    DescriptorSizes() = default;
    DescriptorSizes(const VkPhysicalDeviceDescriptorBufferPropertiesEXT& given,
                    const VkDeviceCreateInfo& device);

    // 0 for a type that has no size of its own.
    uint32_t of(VkDescriptorType type) const;
    // Whether an array of combined descriptors has all its images first, and then its samplers.
    bool splitsArrays() const { return properties.combinedImageSamplerDescriptorSingleArray == VK_FALSE; }

    VkPhysicalDeviceDescriptorBufferPropertiesEXT properties{};
    bool isRobust = false;
};

// False also for the layouts of pushed descriptors and of embedded samplers.
bool liesInDescriptorBuffer(const VkDescriptorSetLayoutCreateInfo& layout);

// In the order of the bindings' numbers. `offsetOf` asks the driver.
std::vector<PcapDescriptorPlace> placesOf(const VkDescriptorSetLayoutCreateInfo& layout,
                                          const DescriptorSizes& sizes,
                                          const std::function<uint64_t(uint32_t binding)>& offsetOf);

inline uint64_t sizeOf(const PcapDescriptorPlace& place) {
    return uint64_t{place.count} * place.stride;
}

// Null unless the descriptor is of a buffer or of its texels.
const VkDescriptorAddressInfoEXT* addressInfoOf(const VkDescriptorGetInfoEXT& info);
const VkDeviceAddressRangeKHR* addressRangeOf(const VkResourceDescriptorInfoEXT& info);
// Null unless it is of an image.
const VkDescriptorImageInfo* imageInfoOf(const VkDescriptorGetInfoEXT& info);
const VkImageDescriptorInfoEXT* imageInfoOf(const VkResourceDescriptorInfoEXT& info);

}  // namespace pcap
