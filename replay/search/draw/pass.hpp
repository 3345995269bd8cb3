// The render pass instance that a running command buffer is in.
#pragma once

#include "replay/search/draw/targets.hpp"

namespace pcap::search {

class Pass {
public:
    // Returns whether the attachments changed. The command must outlive the pass.
    bool apply(const Call& command);

    // At most one is not null.
    const VkRenderPassBeginInfo* renderPass() const { return renderPass_; }
    const VkRenderingInfo* rendering() const { return rendering_; }
    uint32_t subpass() const { return subpass_; }

    // The attachments of a render pass are given in VK_IMAGE_LAYOUT_GENERAL, where a pause leaves them.
    void addAttachments(const Resources& resources, Writes& writes) const;

private:
    void addSubpassAttachments(const Resources& resources, Writes& writes) const;
    void addRenderingAttachments(const Resources& resources, Writes& writes) const;

    const VkRenderPassBeginInfo* renderPass_ = nullptr;
    const VkRenderingInfo* rendering_ = nullptr;
    uint32_t subpass_ = 0;
};

}  // namespace pcap::search
