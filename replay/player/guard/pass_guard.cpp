// Render passes name only attachments that they have, and draw only inside them.
#include <fmt/format.h>

#include <algorithm>
#include <bit>

#include "replay/player/guard/guards.hpp"
#include "replay/player/guard/shapes.hpp"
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

// Each of the two operations counts only for a format that has its kind of values.
bool isClearedAtLoad(const auto& attachment) {
    const FormatInfo* format = findFormat(attachment.format);
    const bool hasStencil =
        format != nullptr && std::ranges::count(format->components, 'S', &ComponentInfo::name) != 0;
    return (attachment.format != VK_FORMAT_S8_UINT && attachment.loadOp == VK_ATTACHMENT_LOAD_OP_CLEAR) ||
           (hasStencil && attachment.stencilLoadOp == VK_ATTACHMENT_LOAD_OP_CLEAR);
}

class PassGuard final : public Topic {
public:
    PassGuard(Context& shared, const Shapes& shapes) : Topic(shared), shapes_(shapes) {
        using Self = PassGuard;
        using namespace args;
        context.hooks.before<&Self::checkPass<vkCreateRenderPass>, &Self::checkPass<vkCreateRenderPass2>,
                             &Self::checkFramebuffer, &Self::checkPipelines, &Self::beginCommands,
                             &Self::begin<vkCmdBeginRenderPass>, &Self::begin<vkCmdBeginRenderPass2>,
                             &Self::next<vkCmdNextSubpass>, &Self::next<vkCmdNextSubpass2>,
                             &Self::beginRendering, &Self::clear>(this);
        context.hooks.after<&Self::addPass<vkCreateRenderPass>, &Self::addPass<vkCreateRenderPass2>,
                            &Self::addFramebuffer>(this);
    }

private:
    struct Pass {
        std::vector<bool> isDrawnTo;  // each attachment; those for shading rates are smaller than the rest
        uint32_t clearValueCount = 0;
        uint32_t subpassCount = 0;
    };

    struct Framebuffer {
        Canvas canvas;
        uint32_t attachmentCount = 0;
        bool isImageless = false;
    };

    // Of a command buffer. A secondary that goes on with a pass does not know it.
    struct Drawing {
        Canvas canvas = kEndlessCanvas;
        uint32_t subpassesLeft = 0;
    };

    static void note(Pass& pass, const auto* references, uint32_t count, bool isDrawnTo) {
        for (const auto& reference : std::span(references, references != nullptr ? count : 0)) {
            if (reference.attachment == VK_ATTACHMENT_UNUSED) continue;
            if (reference.attachment >= pass.isDrawnTo.size())
                refuse(fmt::format("names attachment {}, and has {}", reference.attachment,
                                   pass.isDrawnTo.size()));
            if (isDrawnTo) pass.isDrawnTo[reference.attachment] = true;
        }
    }

    template <class Info>
    Pass passOf(const Info& info) const {
        const Device& device = context.device();
        Pass pass{.isDrawnTo = std::vector<bool>(info.attachmentCount), .subpassCount = info.subpassCount};
        if (info.subpassCount == 0) refuse("has no subpass");
        for (const auto& subpass : std::span(info.pSubpasses, info.subpassCount)) {
            requireWithinLimit(device, subpass.colorAttachmentCount, device.limits.maxColorAttachments,
                               "maxColorAttachments");
            note(pass, subpass.pInputAttachments, subpass.inputAttachmentCount, false);
            note(pass, subpass.pColorAttachments, subpass.colorAttachmentCount, true);
            note(pass, subpass.pResolveAttachments, subpass.colorAttachmentCount, true);
            note(pass, subpass.pDepthStencilAttachment, 1, true);
            if constexpr (requires { subpass.pNext; }) {
                if (const auto* resolve = findInChain<VkSubpassDescriptionDepthStencilResolve>(
                        subpass.pNext, VK_STRUCTURE_TYPE_SUBPASS_DESCRIPTION_DEPTH_STENCIL_RESOLVE))
                    note(pass, resolve->pDepthStencilResolveAttachment, 1, true);
                if (const auto* rate = findInChain<VkFragmentShadingRateAttachmentInfoKHR>(
                        subpass.pNext, VK_STRUCTURE_TYPE_FRAGMENT_SHADING_RATE_ATTACHMENT_INFO_KHR))
                    note(pass, rate->pFragmentShadingRateAttachment, 1, false);
            }
        }
        for (const auto& dependency : std::span(info.pDependencies, info.dependencyCount)) {
            for (const uint32_t subpass : {dependency.srcSubpass, dependency.dstSubpass}) {
                if (subpass != VK_SUBPASS_EXTERNAL) requireSubpass(subpass, pass);
            }
        }
        for (uint32_t index = 0; index < info.attachmentCount; ++index) {
            if (pass.isDrawnTo[index] && isClearedAtLoad(info.pAttachments[index]))
                pass.clearValueCount = index + 1;
        }
        return pass;
    }

    static void requireSubpass(uint32_t subpass, const Pass& pass) {
        if (subpass < pass.subpassCount) return;
        refuse(fmt::format("names subpass {} of a render pass that has {}", subpass, pass.subpassCount));
    }

    template <class Arguments>
    void checkPass(const Arguments& traced) {
        const auto& info = *traced.pCreateInfo;
        passOf(info);
        const auto* views = findInChain<VkRenderPassMultiviewCreateInfo>(
            info.pNext, VK_STRUCTURE_TYPE_RENDER_PASS_MULTIVIEW_CREATE_INFO);
        if (views == nullptr) return;
        if (views->subpassCount != 0) requireCount(views->subpassCount, info.subpassCount, "view masks");
        if (views->dependencyCount != 0)
            requireCount(views->dependencyCount, info.dependencyCount, "view offsets");
    }

    template <class Arguments>
    void addPass(const Arguments& traced) {
        passes_[*traced.pRenderPass] = passOf(*traced.pCreateInfo);
    }

    void checkPipelines(const args::vkCreateGraphicsPipelines& traced) {
        for (const auto& info : std::span(traced.pCreateInfos, traced.createInfoCount)) {
            if (info.renderPass != VK_NULL_HANDLE) requireSubpass(info.subpass, passes_.at(info.renderPass));
        }
    }

    void requireAttachments(const VkImageView* views, uint32_t count, const Pass& pass,
                            const Canvas& canvas) const {
        requireArray(views, count, "attachments");
        requireCount(count, pass.isDrawnTo.size(), "attachments");
        for (uint32_t index = 0; index < count; ++index) {
            context.objects.require(objectId(views[index]), VK_OBJECT_TYPE_IMAGE_VIEW);
            if (!pass.isDrawnTo[index]) continue;
            requireInside({{}, {canvas.width, canvas.height}}, canvas.layers, shapes_.view(views[index]));
        }
    }

    static Framebuffer framebufferOf(const VkFramebufferCreateInfo& info) {
        return {{info.width, info.height, info.layers},
                info.attachmentCount,
                (info.flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT) != 0};
    }

    void checkFramebuffer(const args::vkCreateFramebuffer& traced) {
        const VkFramebufferCreateInfo& info = *traced.pCreateInfo;
        const Framebuffer framebuffer = framebufferOf(info);
        if (framebuffer.isImageless) return;
        requireAttachments(info.pAttachments, info.attachmentCount, passes_.at(info.renderPass),
                           framebuffer.canvas);
    }

    void addFramebuffer(const args::vkCreateFramebuffer& traced) {
        framebuffers_[*traced.pFramebuffer] = framebufferOf(*traced.pCreateInfo);
    }

    void beginCommands(const args::vkBeginCommandBuffer& traced) { drawings_[traced.commandBuffer] = {}; }

    template <class Arguments>
    void begin(const Arguments& traced) {
        const VkRenderPassBeginInfo& info = *traced.pRenderPassBegin;
        const Pass& pass = passes_.at(info.renderPass);
        const Framebuffer& framebuffer = framebuffers_.at(info.framebuffer);
        requireCount(framebuffer.attachmentCount, pass.isDrawnTo.size(), "attachments");
        requireInside(info.renderArea, 0, framebuffer.canvas);
        const uint32_t clearValues = info.pClearValues != nullptr ? info.clearValueCount : 0;
        if (clearValues < pass.clearValueCount)
            requireCount(clearValues, pass.clearValueCount, "clear values");
        if (framebuffer.isImageless) {
            const auto* given = findInChain<VkRenderPassAttachmentBeginInfo>(
                info.pNext, VK_STRUCTURE_TYPE_RENDER_PASS_ATTACHMENT_BEGIN_INFO);
            const VkRenderPassAttachmentBeginInfo views =
                given != nullptr ? *given : VkRenderPassAttachmentBeginInfo{};
            requireAttachments(views.pAttachments, views.attachmentCount, pass, framebuffer.canvas);
        }
        drawings_[traced.commandBuffer] = {framebuffer.canvas, pass.subpassCount - 1};
    }

    template <class Arguments>
    void next(const Arguments& traced) {
        if (drawings_[traced.commandBuffer].subpassesLeft-- == 0) refuse("goes past the last subpass");
    }

    void narrow(Canvas& canvas, const VkRenderingAttachmentInfo* attachments, uint32_t count) const {
        for (const auto& attachment : std::span(attachments, attachments != nullptr ? count : 0)) {
            const bool resolves = attachment.resolveMode != VK_RESOLVE_MODE_NONE;
            for (VkImageView view :
                 {attachment.imageView, resolves ? attachment.resolveImageView : VkImageView{}}) {
                if (view == VK_NULL_HANDLE) continue;
                const Canvas& own = shapes_.view(view);
                canvas = {std::min(canvas.width, own.width), std::min(canvas.height, own.height),
                          std::min(canvas.layers, own.layers)};
            }
        }
    }

    void beginRendering(const args::vkCmdBeginRendering& traced) {
        const VkRenderingInfo& info = *traced.pRenderingInfo;
        const Device& device = context.device();
        requireWithinLimit(device, info.colorAttachmentCount, device.limits.maxColorAttachments,
                           "maxColorAttachments");
        Canvas canvas = kEndlessCanvas;
        narrow(canvas, info.pColorAttachments, info.colorAttachmentCount);
        narrow(canvas, info.pDepthAttachment, 1);
        narrow(canvas, info.pStencilAttachment, 1);
        const auto views = static_cast<uint32_t>(std::bit_width(info.viewMask));
        requireInside(info.renderArea, views != 0 ? views : info.layerCount, canvas);
        drawings_[traced.commandBuffer] = {canvas};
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
    IdMap<Pass> passes_{context.objects};
    IdMap<Framebuffer> framebuffers_{context.objects};
    IdMap<Drawing> drawings_{context.objects};
};

}  // namespace

std::unique_ptr<Topic> makePassGuard(Context& context, const Shapes& shapes) {
    return std::make_unique<PassGuard>(context, shapes);
}

}  // namespace pcap::player
