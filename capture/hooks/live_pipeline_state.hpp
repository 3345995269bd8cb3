#pragma once

#include <optional>

#include "schema/api/call.hpp"

namespace pcap::capture {

struct SubpassAttachments {
    bool hasColor = false;
    bool hasDepthStencil = false;
};

// The parts of a whole pipeline that this create info itself gives.
VkGraphicsPipelineLibraryFlagsEXT partsOf(const VkGraphicsPipelineCreateInfo& info);

bool hasShaders(const VkGraphicsPipelineCreateInfo& info);

// The one place that says which pipeline state is live. It nulls the rest, in `info` or in copies in the
// arena. `subpass` is nothing for dynamic rendering.
void dropIgnoredState(VkGraphicsPipelineCreateInfo& info, std::optional<SubpassAttachments> subpass,
                      Arena& arena);

}  // namespace pcap::capture
