// What the first and second forms of render pass objects say alike.
#pragma once

#include <span>
#include <vector>

#include "schema/api/call.hpp"

namespace pcap::state {

// One for each subpass; 0 without multiview.
std::vector<uint32_t> viewMasksOf(const VkRenderPassCreateInfo& info);
std::vector<uint32_t> viewMasksOf(const VkRenderPassCreateInfo2& info);

// Null unless the command is a vkCmdBeginRenderPass or vkCmdBeginRenderPass2.
const VkRenderPassBeginInfo* renderPassBegunBy(const Call& command);

// The views that are given for an imageless framebuffer, or else the framebuffer's own.
std::span<const VkImageView> attachmentsOf(const VkRenderPassBeginInfo& begin,
                                           std::span<const VkImageView> ofFramebuffer);

}  // namespace pcap::state
