// What the bindings of a draw's shaders hold, alike for sets, pushes, descriptor buffers and heaps.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "replay/state/cursor.hpp"

namespace pcap::state {

struct UsedDescriptor {
    uint32_t element = 0;
    VkDescriptorType type = VK_DESCRIPTOR_TYPE_MAX_ENUM;  // if the trace does not tell what it is
    BufferRange buffer;                                   // with its true size
    std::vector<std::byte> bytes;                         // of a block that lies in the set or in push data
    ObjectId view = 0;                                    // a heap's images have none
    ImageView image;
    VkImageLayout layout{};
    ObjectId sampler = 0;  // a heap's samplers have none
    std::optional<VkSamplerCreateInfo> samplerInfo;
    ObjectId structure = 0;
};

struct UsedBinding {
    const shader::Resource* resource = nullptr;
    VkShaderStageFlags stages = 0;
    bool isWritten = false;
    std::string route;                        // "set 12", "push descriptors", "descriptor buffer", "heap"...
    uint64_t count = 1;                       // of its elements; 0 if that is not known
    std::vector<UsedDescriptor> descriptors;  // the first that are bound
    std::string doubt;                        // why some are missing, or may be others
};

// In the order of set and binding. It points into the shaders. The cursor's objects must follow descriptors
// and descriptor memory.
std::vector<UsedBinding> usedBindings(const Cursor& cursor, const Call& draw, uint32_t mostElements);

}  // namespace pcap::state
