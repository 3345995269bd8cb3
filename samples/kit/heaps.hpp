// Descriptor heaps and push data (VK_EXT_descriptor_heap).
#pragma once

#include "samples/kit/resources.hpp"

namespace kit {

// For a device with heaps and addresses. Further features may be linked in front.
GpuOptions heapOptions();

VkPhysicalDeviceDescriptorHeapPropertiesEXT heapProperties(const Gpu& gpu);

// Each slot has room for any descriptor of the heap's kind.
struct Heap {
    enum class Kind : uint8_t { Resource, Sampler };

    Heap(Gpu& gpu, Kind heapKind, uint32_t slotCount, VkBufferUsageFlags moreUsage = 0);

    std::span<std::byte> slot(uint32_t index) const {
        return buffer.bytes.subspan(start + size_t{index} * slotSize, slotSize);
    }
    void bind(const Gpu& gpu, VkCommandBuffer commands) const;

    Kind kind;
    uint32_t slotSize = 0;
    Buffer buffer;
    VkDeviceSize start = 0;  // in the buffer
    VkBindHeapInfoEXT info{VK_STRUCTURE_TYPE_BIND_HEAP_INFO_EXT};
};

void describeSampler(const Gpu& gpu, const VkSamplerCreateInfo& sampler, std::span<std::byte> target);
// An RGBA8 image in the general layout, to be sampled.
void describeImage(const Gpu& gpu, const Image& image, std::span<std::byte> target);
void describeBuffer(const Gpu& gpu, VkDescriptorType type, VkDeviceAddressRangeEXT bytes,
                    std::span<std::byte> target);

// For one binding of set 0.
VkDescriptorSetAndBindingMappingEXT mapBinding(uint32_t binding, VkDescriptorMappingSourceEXT source,
                                               const VkDescriptorMappingSourceDataEXT& data);

// For the chain of a pipeline, which then has no layout.
constexpr VkPipelineCreateFlags2CreateInfo kUsesHeaps{VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO,
                                                      nullptr, VK_PIPELINE_CREATE_2_DESCRIPTOR_HEAP_BIT_EXT};

void pushData(const Gpu& gpu, VkCommandBuffer commands, uint32_t offset, std::span<const std::byte> bytes);

}  // namespace kit
