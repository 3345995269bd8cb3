#include "replay/search/draw/pass.hpp"

#include <fmt/format.h>

#include <bit>

#include "replay/state/render_passes.hpp"
#include "replay/state/roles.hpp"

namespace pcap::search {
namespace {

std::string colorRole(size_t index) {
    return fmt::format("color attachment {}", index);
}

const char* depthStencilRole(VkImageAspectFlags aspect) {
    return aspect == VK_IMAGE_ASPECT_DEPTH_BIT ? "depth attachment" : "stencil attachment";
}

uint32_t layersDrawn(uint32_t layers, uint32_t viewMask) {
    return viewMask != 0 ? static_cast<uint32_t>(std::bit_width(viewMask)) : layers;
}

bool isForOneAspect(VkImageLayout layout) {
    return layout == VK_IMAGE_LAYOUT_DEPTH_ATTACHMENT_OPTIMAL ||
           layout == VK_IMAGE_LAYOUT_DEPTH_READ_ONLY_OPTIMAL ||
           layout == VK_IMAGE_LAYOUT_STENCIL_ATTACHMENT_OPTIMAL ||
           layout == VK_IMAGE_LAYOUT_STENCIL_READ_ONLY_OPTIMAL;
}

bool isPresent(const VkRenderingAttachmentInfo* attachment) {
    return attachment != nullptr && attachment->imageView != VK_NULL_HANDLE;
}

}  // namespace

bool Pass::apply(const Call& command) {
    if (state::roleOf(command.id) == state::Role::NextSubpass) {
        ++subpass_;
        return true;
    }
    if (!state::beginsPass(command.id) && !state::endsPass(command.id)) return false;
    const auto* begin = command.as<args::vkCmdBeginRendering>();
    rendering_ = begin != nullptr ? begin->pRenderingInfo : nullptr;
    renderPass_ = state::renderPassBegunBy(command);
    subpass_ = 0;
    return true;
}

void Pass::addAttachments(const Resources& resources, Writes& writes) const {
    if (renderPass_ != nullptr) addSubpassAttachments(resources, writes);
    if (rendering_ != nullptr) addRenderingAttachments(resources, writes);
}

void Pass::addSubpassAttachments(const Resources& resources, Writes& writes) const {
    const RenderPass* pass = resources.renderPass(renderPass_->renderPass);
    const Framebuffer* framebuffer = resources.framebuffer(renderPass_->framebuffer);
    if (pass == nullptr || framebuffer == nullptr || subpass_ >= pass->subpasses.size()) {
        writes.gaps.emplace_back("the attachments of a render pass that is not valid");
        return;
    }
    const std::span<const VkImageView> views = state::attachmentsOf(*renderPass_, framebuffer->attachments);

    const Subpass& subpass = pass->subpasses[subpass_];
    const auto add = [&](std::string role, uint32_t attachment, VkImageAspectFlags aspect) {
        if (attachment >= views.size()) return;
        writes.addImage(resources, std::move(role),
                        {.view = views[attachment],
                         .aspect = aspect,
                         .area = renderPass_->renderArea,
                         .layers = layersDrawn(framebuffer->layers, subpass.viewMask)});
    };
    for (size_t index = 0; index < subpass.colors.size(); ++index) {
        add(colorRole(index), subpass.colors[index], VK_IMAGE_ASPECT_COLOR_BIT);
    }
    add(depthStencilRole(VK_IMAGE_ASPECT_DEPTH_BIT), subpass.depthStencil, VK_IMAGE_ASPECT_DEPTH_BIT);
    if (subpass.keepsStencil) {
        add(depthStencilRole(VK_IMAGE_ASPECT_STENCIL_BIT), subpass.depthStencil, VK_IMAGE_ASPECT_STENCIL_BIT);
    }
}

void Pass::addRenderingAttachments(const Resources& resources, Writes& writes) const {
    const VkRenderingAttachmentInfo* depth = rendering_->pDepthAttachment;
    const VkRenderingAttachmentInfo* stencil = rendering_->pStencilAttachment;
    const bool layoutsDiffer =
        isPresent(depth) && isPresent(stencil) && depth->imageLayout != stencil->imageLayout;
    const auto add = [&](std::string role, const VkRenderingAttachmentInfo* attachment,
                         VkImageAspectFlags aspect) {
        if (!isPresent(attachment)) return;
        writes.addImage(resources, std::move(role),
                        {.view = attachment->imageView,
                         .layout = attachment->imageLayout,
                         .aspect = aspect,
                         .hasOwnLayout = layoutsDiffer || isForOneAspect(attachment->imageLayout),
                         .area = rendering_->renderArea,
                         .layers = layersDrawn(rendering_->layerCount, rendering_->viewMask)});
    };
    for (size_t index = 0; index < rendering_->colorAttachmentCount; ++index) {
        add(colorRole(index), &rendering_->pColorAttachments[index], VK_IMAGE_ASPECT_COLOR_BIT);
    }
    add(depthStencilRole(VK_IMAGE_ASPECT_DEPTH_BIT), depth, VK_IMAGE_ASPECT_DEPTH_BIT);
    add(depthStencilRole(VK_IMAGE_ASPECT_STENCIL_BIT), stencil, VK_IMAGE_ASPECT_STENCIL_BIT);
}

}  // namespace pcap::search
