#pragma once

#include "schema/api/api.hpp"

namespace pcap {

// The chain's wider flags stand in for the struct's own.
inline VkBufferUsageFlags2 bufferUsageOf(const VkBufferCreateInfo& info) {
    const auto* wide = findInChain<VkBufferUsageFlags2CreateInfo>(
        info.pNext, VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO);
    return wide != nullptr ? wide->usage : info.usage;
}

}  // namespace pcap
