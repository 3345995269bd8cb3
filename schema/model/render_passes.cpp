#include "schema/model/render_passes.hpp"

#include <algorithm>

#include "schema/api/call_walk.hpp"

namespace pcap::state {
namespace {

template <class Reference>
void addAttachments(std::vector<uint32_t>& to, const Reference* references, uint32_t count) {
    for (const Reference& reference : arrayAt(references, count)) to.push_back(reference.attachment);
}

template <class Description>
RenderPass::Attachment attachmentOf(const Description& given) {
    const RenderPass::LayoutChange layouts{given.initialLayout, given.finalLayout};
    RenderPass::Attachment attachment{given.format,         given.loadOp, given.stencilLoadOp,
                                      given.stencilStoreOp, layouts,      layouts};
    if constexpr (requires { given.pNext; }) {
        if (const auto* stencil = findInChain<VkAttachmentDescriptionStencilLayout>(
                given.pNext, VK_STRUCTURE_TYPE_ATTACHMENT_DESCRIPTION_STENCIL_LAYOUT))
            attachment.stencilLayouts = {stencil->stencilInitialLayout, stencil->stencilFinalLayout};
    }
    return attachment;
}

template <class Description>
RenderPass::Subpass subpassOf(const Description& given) {
    RenderPass::Subpass subpass;
    addAttachments(subpass.inputs, given.pInputAttachments, given.inputAttachmentCount);
    addAttachments(subpass.colors, given.pColorAttachments, given.colorAttachmentCount);
    addAttachments(subpass.resolves, given.pResolveAttachments, given.colorAttachmentCount);
    if (given.pDepthStencilAttachment != nullptr)
        subpass.depthStencil = given.pDepthStencilAttachment->attachment;
    if constexpr (requires { given.pNext; }) {
        subpass.viewMask = given.viewMask;
        if (const auto* resolve = findInChain<VkSubpassDescriptionDepthStencilResolve>(
                given.pNext, VK_STRUCTURE_TYPE_SUBPASS_DESCRIPTION_DEPTH_STENCIL_RESOLVE))
            addAttachments(subpass.resolves, resolve->pDepthStencilResolveAttachment, 1);
        if (const auto* rate = findInChain<VkFragmentShadingRateAttachmentInfoKHR>(
                given.pNext, VK_STRUCTURE_TYPE_FRAGMENT_SHADING_RATE_ATTACHMENT_INFO_KHR))
            addAttachments(subpass.inputs, rate->pFragmentShadingRateAttachment, 1);
    }
    return subpass;
}

template <class Info>
void describePass(RenderPass& pass, const Info& info) {
    for (const auto& given : arrayAt(info.pAttachments, info.attachmentCount))
        pass.attachments.push_back(attachmentOf(given));
    for (const auto& given : arrayAt(info.pSubpasses, info.subpassCount))
        pass.subpasses.push_back(subpassOf(given));
    if (const auto* multiview = findInChain<VkRenderPassMultiviewCreateInfo>(
            info.pNext, VK_STRUCTURE_TYPE_RENDER_PASS_MULTIVIEW_CREATE_INFO)) {
        const std::span masks = arrayAt(multiview->pViewMasks, multiview->subpassCount);
        for (size_t index = 0; index < std::min(masks.size(), pass.subpasses.size()); ++index)
            pass.subpasses[index].viewMask = masks[index];
    }
}

}  // namespace

RenderPass::RenderPass(const Call& call) : creation(copyCall(call, arena)) {
    if (const auto* first = call.as<args::vkCreateRenderPass>()) describePass(*this, *first->pCreateInfo);
    if (const auto* second = call.as<args::vkCreateRenderPass2>()) describePass(*this, *second->pCreateInfo);
    const auto mark = [&](std::span<const uint32_t> numbers, bool Attachment::*role) {
        for (const uint32_t number : numbers) {
            if (number < attachments.size()) attachments[number].*role = true;
        }
    };
    for (const Subpass& subpass : subpasses) {
        mark(subpass.colors, &Attachment::isDrawnTo);
        mark({&subpass.depthStencil, 1}, &Attachment::isDrawnTo);
        mark(subpass.resolves, &Attachment::isResolvedTo);
    }
}

bool RenderPass::isMultiview() const {
    return std::ranges::any_of(subpasses, [](const Subpass& subpass) { return subpass.viewMask != 0; });
}

Framebuffer::Framebuffer(const VkFramebufferCreateInfo& info)
    : attachmentCount(info.attachmentCount),
      extent{info.width, info.height},
      layers(info.layers),
      isImageless((info.flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT) != 0) {
    const std::span given = arrayAt(info.pAttachments, info.attachmentCount);
    views.assign(given.begin(), given.end());
}

std::span<const VkImageView> Framebuffer::viewsIn(const VkRenderPassBeginInfo& begin) const {
    if (!isImageless) return views;
    const auto* given = findInChain<VkRenderPassAttachmentBeginInfo>(
        begin.pNext, VK_STRUCTURE_TYPE_RENDER_PASS_ATTACHMENT_BEGIN_INFO);
    return given != nullptr ? arrayAt(given->pAttachments, given->attachmentCount)
                            : std::span<const VkImageView>();
}

void RenderPasses::consume(const Call& call) {
    if (const auto* first = call.as<args::vkCreateRenderPass>()) {
        passes_.insert_or_assign(objectId(*first->pRenderPass), RenderPass(call));
    } else if (const auto* second = call.as<args::vkCreateRenderPass2>()) {
        passes_.insert_or_assign(objectId(*second->pRenderPass), RenderPass(call));
    } else if (const auto* made = call.as<args::vkCreateFramebuffer>()) {
        framebuffers_.insert_or_assign(objectId(*made->pFramebuffer), Framebuffer(*made->pCreateInfo));
    } else if (const auto* oldPass = call.as<args::vkDestroyRenderPass>()) {
        passes_.erase(objectId(oldPass->renderPass));
    } else if (const auto* oldFramebuffer = call.as<args::vkDestroyFramebuffer>()) {
        framebuffers_.erase(objectId(oldFramebuffer->framebuffer));
    }
}

}  // namespace pcap::state
