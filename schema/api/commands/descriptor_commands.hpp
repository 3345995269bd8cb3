// The six commands that bind or push descriptor sets, in one form.
#pragma once

#include <optional>
#include <span>

#include "schema/api/call.hpp"

namespace pcap {

// It points into the call.
struct DescriptorCommand {
    // They tell its bind points. With a template there are none, since that has the bind point.
    VkShaderStageFlags stages;
    VkPipelineLayout layout;
    const uint32_t& firstSet;
    bool isPush = false;

    std::span<const VkDescriptorSet> sets;
    std::span<const uint32_t> dynamicOffsets;

    VkDescriptorUpdateTemplate pushTemplate = VK_NULL_HANDLE;
    std::span<const VkWriteDescriptorSet> writes;
};

// Nothing for any other call.
std::optional<DescriptorCommand> descriptorCommandOf(const Call& call);

// The writes that stand for the data of an update template.
std::span<const VkWriteDescriptorSet> writesIn(const void* templateData);

}  // namespace pcap
