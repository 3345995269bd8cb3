// Render pass objects and framebuffers, with the first and second forms of a render pass made alike.
#pragma once

#include <unordered_map>
#include <vector>

#include "schema/api/commands/meanings.hpp"
#include "schema/base/arena.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::state {

// Its subpasses may name attachments that it does not have.
struct RenderPass {
    struct LayoutChange {
        VkImageLayout from;
        VkImageLayout to;

        bool operator==(const LayoutChange&) const = default;
    };
    struct Attachment {
        VkFormat format;
        VkAttachmentLoadOp load;
        VkAttachmentLoadOp stencilLoad;
        VkAttachmentStoreOp stencilStore;
        LayoutChange layouts;
        LayoutChange stencilLayouts;
        bool isDrawnTo = false;
        bool isResolvedTo = false;
    };
    struct Subpass {
        std::vector<uint32_t> inputs;  // and the shading rates
        std::vector<uint32_t> colors;
        std::vector<uint32_t> resolves;
        uint32_t depthStencil = VK_ATTACHMENT_UNUSED;
        uint32_t viewMask = 0;
    };

    // For a vkCreateRenderPass or a vkCreateRenderPass2.
    explicit RenderPass(const Call& call);

    bool isMultiview() const;

    std::vector<Attachment> attachments;
    std::vector<Subpass> subpasses;
    Arena arena;
    Call creation;
};

struct Framebuffer {
    explicit Framebuffer(const VkFramebufferCreateInfo& info);

    // Its own views, or those that are given for an imageless one.
    std::span<const VkImageView> viewsIn(const VkRenderPassBeginInfo& begin) const;

    std::vector<VkImageView> views;
    uint32_t attachmentCount;
    VkExtent2D extent;
    uint32_t layers;
    bool isImageless;
};

// Each look-up gives null for a handle that names no live object.
class RenderPasses {
public:
    // Takes the calls that succeeded.
    void consume(const Call& call);

    const RenderPass* pass(VkRenderPass handle) const { return findIn(passes_, objectId(handle)); }
    const Framebuffer* framebuffer(VkFramebuffer handle) const {
        return findIn(framebuffers_, objectId(handle));
    }

private:
    std::unordered_map<ObjectId, RenderPass> passes_;
    std::unordered_map<ObjectId, Framebuffer> framebuffers_;
};

// The render pass instance that a command buffer is in. It points into the command that began it.
struct PassInstance {
    bool isOpen() const { return begin.renderPass != nullptr || begin.rendering != nullptr; }

    operand::SubpassStart begin;
    uint32_t subpass = 0;
};

}  // namespace pcap::state
