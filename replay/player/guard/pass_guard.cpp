// Render passes name only attachments that they have, and draw only inside them.
#include <fmt/format.h>

#include <algorithm>
#include <bit>

#include "replay/player/guard/guards.hpp"
#include "replay/player/guard/shapes.hpp"
#include "replay/player/id_map.hpp"
#include "schema/api/formats.hpp"

namespace pcap::player {
namespace {

constexpr Canvas kEndlessCanvas{UINT32_MAX, UINT32_MAX, UINT32_MAX};

void requireInside(const VkRect2D& area, uint64_t layers, const Canvas& canvas) {
    if (area.offset.x >= 0 && area.offset.y >= 0 && layers <= canvas.layers &&
        liesWithin(static_cast<uint32_t>(area.offset.x), area.extent.width, canvas.width) &&
        liesWithin(static_cast<uint32_t>(area.offset.y), area.extent.height, canvas.height)) {
        return;
    }
    refuse(fmt::format(
        "uses {} x {} pixels at ({}, {}) in {} layer(s), outside the {} x {} x {} of its attachments",
        area.extent.width, area.extent.height, area.offset.x, area.offset.y, layers, canvas.width,
        canvas.height, canvas.layers));
}

// loadOp is ignored for a stencil-only format, and stencilLoadOp for a format without stencil.
bool isClearedAtLoad(const state::RenderPass::Attachment& attachment) {
    const FormatInfo* format = findFormat(attachment.format);
    const bool hasStencil =
        format != nullptr && std::ranges::count(format->components, 'S', &ComponentInfo::name) != 0;
    return (attachment.format != VK_FORMAT_S8_UINT && attachment.load == VK_ATTACHMENT_LOAD_OP_CLEAR) ||
           (hasStencil && attachment.stencilLoad == VK_ATTACHMENT_LOAD_OP_CLEAR);
}

// Attachments for shading rates, and inputs, may be smaller than the rest.
bool isWritten(const state::RenderPass::Attachment& attachment) {
    return attachment.isDrawnTo || attachment.isResolvedTo;
}

Canvas canvasOf(const state::Framebuffer& framebuffer) {
    return {framebuffer.extent.width, framebuffer.extent.height, framebuffer.layers};
}

class PassGuard final : public Topic {
public:
    PassGuard(Context& shared, const Shapes& shapes) : Topic(shared), shapes_(shapes) {
        using Self = PassGuard;
        using namespace args;
        context.hooks
            .before<&Self::checkPass<vkCreateRenderPass>, &Self::checkPass<vkCreateRenderPass2>,
                    &Self::checkFramebuffer, &Self::checkPipelines, &Self::beginCommands, &Self::clear>(this);
        context.hooks.beforeEach<&Self::startSubpass>(withOperand<OperandType::SubpassStart>, this);
    }

private:
    // The render pass state of a command buffer. A secondary that continues a pass has no known bounds.
    struct Drawing {
        Canvas canvas = kEndlessCanvas;
        uint32_t subpassesLeft = 0;
    };

    const state::RenderPass& passOf(VkRenderPass handle) const {
        return known(context.traced.renderPasses().pass(handle));
    }

    static void requireReferences(std::span<const uint32_t> attachments, const state::RenderPass& pass) {
        for (const uint32_t attachment : attachments) {
            if (attachment != VK_ATTACHMENT_UNUSED && attachment >= pass.attachments.size())
                refuse(fmt::format("names attachment {}, and has {}", attachment, pass.attachments.size()));
        }
    }

    static void requireSubpass(uint32_t subpass, const state::RenderPass& pass) {
        if (subpass < pass.subpasses.size()) return;
        refuse(fmt::format("names subpass {} of a render pass that has {}", subpass, pass.subpasses.size()));
    }

    template <class Arguments>
    void checkPass(const Arguments& traced) {
        const auto& info = *traced.pCreateInfo;
        const Device& device = context.device();
        const state::RenderPass pass(callOf(traced));
        if (pass.subpasses.empty()) refuse("has no subpass");
        for (const state::RenderPass::Subpass& subpass : pass.subpasses) {
            requireWithinLimit(device, subpass.colors.size(), device.limits.maxColorAttachments,
                               "maxColorAttachments");
            for (const auto* attachments : {&subpass.inputs, &subpass.colors, &subpass.resolves})
                requireReferences(*attachments, pass);
            requireReferences({&subpass.depthStencil, 1}, pass);
        }
        for (const auto& dependency : std::span(info.pDependencies, info.dependencyCount)) {
            for (const uint32_t subpass : {dependency.srcSubpass, dependency.dstSubpass}) {
                if (subpass != VK_SUBPASS_EXTERNAL) requireSubpass(subpass, pass);
            }
        }
        const auto* views = findInChain<VkRenderPassMultiviewCreateInfo>(
            info.pNext, VK_STRUCTURE_TYPE_RENDER_PASS_MULTIVIEW_CREATE_INFO);
        if (views == nullptr) return;
        if (views->subpassCount != 0) requireCount(views->subpassCount, info.subpassCount, "view masks");
        if (views->dependencyCount != 0)
            requireCount(views->dependencyCount, info.dependencyCount, "view offsets");
    }

    void checkPipelines(const args::vkCreateGraphicsPipelines& traced) {
        for (const auto& info : std::span(traced.pCreateInfos, traced.createInfoCount)) {
            if (info.renderPass != VK_NULL_HANDLE) requireSubpass(info.subpass, passOf(info.renderPass));
        }
    }

    void requireAttachments(std::span<const VkImageView> views, const state::RenderPass& pass,
                            const Canvas& canvas) const {
        requireCount(views.size(), pass.attachments.size(), "attachments");
        for (size_t index = 0; index < views.size(); ++index) {
            context.objects.require(objectId(views[index]), VK_OBJECT_TYPE_IMAGE_VIEW);
            if (isWritten(pass.attachments[index]))
                requireInside({{}, {canvas.width, canvas.height}}, canvas.layers, shapes_.view(views[index]));
        }
    }

    void checkFramebuffer(const args::vkCreateFramebuffer& traced) {
        const VkFramebufferCreateInfo& info = *traced.pCreateInfo;
        const state::Framebuffer framebuffer(info);
        if (framebuffer.isImageless) return;
        requireArray(info.pAttachments, info.attachmentCount, "attachments");
        requireAttachments(framebuffer.views, passOf(info.renderPass), canvasOf(framebuffer));
    }

    void beginCommands(const args::vkBeginCommandBuffer& traced) { drawings_[traced.commandBuffer] = {}; }

    void startSubpass(const Call& traced) {
        const operand::SubpassStart start = subpassStartOf(traced);
        Drawing& drawing = drawings_[traced.subject()];
        if (start.renderPass != nullptr) {
            drawing = begin(*start.renderPass);
        } else if (start.rendering != nullptr) {
            drawing = begin(*start.rendering);
        } else if (drawing.subpassesLeft-- == 0) {
            refuse("goes past the last subpass");
        }
    }

    Drawing begin(const VkRenderPassBeginInfo& info) const {
        const state::RenderPass& pass = passOf(info.renderPass);
        const state::Framebuffer& framebuffer =
            known(context.traced.renderPasses().framebuffer(info.framebuffer));
        requireCount(framebuffer.attachmentCount, pass.attachments.size(), "attachments");
        requireInside(info.renderArea, 0, canvasOf(framebuffer));
        const uint32_t clearValues = info.pClearValues != nullptr ? info.clearValueCount : 0;
        for (size_t count = pass.attachments.size(); count > clearValues; --count) {
            const state::RenderPass::Attachment& last = pass.attachments[count - 1];
            if (isWritten(last) && isClearedAtLoad(last)) requireCount(clearValues, count, "clear values");
        }
        if (framebuffer.isImageless)
            requireAttachments(framebuffer.viewsIn(info), pass, canvasOf(framebuffer));
        return {canvasOf(framebuffer), static_cast<uint32_t>(pass.subpasses.size() - 1)};
    }

    void narrow(Canvas& canvas, const VkRenderingAttachmentInfo* attachments, uint32_t count) const {
        for (const auto& attachment : std::span(attachments, attachments != nullptr ? count : 0)) {
            const bool resolves = attachment.resolveMode != VK_RESOLVE_MODE_NONE;
            for (VkImageView view :
                 {attachment.imageView, resolves ? attachment.resolveImageView : VkImageView{}}) {
                if (view == VK_NULL_HANDLE) continue;
                const Canvas own = shapes_.view(view);
                canvas = {std::min(canvas.width, own.width), std::min(canvas.height, own.height),
                          std::min(canvas.layers, own.layers)};
            }
        }
    }

    Drawing begin(const VkRenderingInfo& info) const {
        const Device& device = context.device();
        requireWithinLimit(device, info.colorAttachmentCount, device.limits.maxColorAttachments,
                           "maxColorAttachments");
        Canvas canvas = kEndlessCanvas;
        narrow(canvas, info.pColorAttachments, info.colorAttachmentCount);
        narrow(canvas, info.pDepthAttachment, 1);
        narrow(canvas, info.pStencilAttachment, 1);
        const auto views = static_cast<uint32_t>(std::bit_width(info.viewMask));
        requireInside(info.renderArea, views != 0 ? views : info.layerCount, canvas);
        return {canvas};
    }

    void clear(const args::vkCmdClearAttachments& traced) {
        const Device& device = context.device();
        for (const VkClearAttachment& each : std::span(traced.pAttachments, traced.attachmentCount)) {
            if ((each.aspectMask & VK_IMAGE_ASPECT_COLOR_BIT) == 0 ||
                each.colorAttachment == VK_ATTACHMENT_UNUSED)
                continue;
            requireWithinLimit(device, uint64_t{each.colorAttachment} + 1, device.limits.maxColorAttachments,
                               "maxColorAttachments");
        }
        for (const VkClearRect& part : std::span(traced.pRects, traced.rectCount)) {
            requireInside(part.rect, uint64_t{part.baseArrayLayer} + part.layerCount,
                          drawings_[traced.commandBuffer].canvas);
        }
    }

    const Shapes& shapes_;
    IdMap<Drawing> drawings_{context.objects};
};

}  // namespace

std::unique_ptr<Topic> makePassGuard(Context& context, const Shapes& shapes) {
    return std::make_unique<PassGuard>(context, shapes);
}

}  // namespace pcap::player
