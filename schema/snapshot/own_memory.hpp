#pragma once

#include "schema/api/editing/call_builder.hpp"
#include "schema/snapshot/driver.hpp"

namespace pcap::snapshot {

struct OwnBuffer {
    VkBuffer buffer = VK_NULL_HANDLE;
    VkDeviceMemory memory = VK_NULL_HANDLE;
    uint64_t size = 0;
};

// Makes buffers and images of a snapshot's own, with memory. They live until the builder cleans up.
struct OwnMemory {
    // The host sees it, and it is coherent.
    OwnBuffer hostBuffer(uint64_t size, VkBufferUsageFlags usage) const;
    VkImage image(const VkImageCreateInfo& info) const;

    CallBuilder& builder;
    Driver* driver;  // null if the calls go into a trace
    VkDevice device;
    const VkPhysicalDeviceMemoryProperties& properties;
};

}  // namespace pcap::snapshot
