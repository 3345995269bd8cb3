#include "replay/slice/accesses/passes.hpp"

#include <algorithm>
#include <bit>

namespace pcap::slice {
namespace {

ImagePart withAspects(ImagePart part, VkImageAspectFlags aspects) {
    part.range.aspectMask = aspects;
    return part;
}

// The part of its attachments that a pass draws to.
struct Area {
    VkRect2D rectangle;
    uint32_t layers;
    bool hasEveryLayer;
};

Area areaOf(VkRect2D rectangle, uint32_t layers, std::span<const uint32_t> viewMasks) {
    uint32_t inAny = 0;
    uint32_t inAll = UINT32_MAX;
    for (const uint32_t mask : viewMasks) {
        inAny |= mask;
        inAll &= mask;
    }
    if (inAny == 0) return {rectangle, layers, true};
    const auto views = static_cast<uint32_t>(std::bit_width(inAny));
    return {rectangle, views, static_cast<uint32_t>(std::countr_one(inAll)) == views};
}

void addAttachment(Spaces& spaces, PassEffects& effects, ImagePart part, const Area& area,
                   VkAttachmentLoadOp load) {
    const ImageShape* shape = spaces.shapeOf(part.image);
    if (shape == nullptr) return;
    part.range.layerCount = std::min(part.range.layerCount, area.layers);
    const auto [offset, extent] = area.rectangle;
    const bool covers =
        area.hasEveryLayer && shape->isCoveredBy(part.range.baseMipLevel, {offset.x, offset.y, 0},
                                                 {extent.width, extent.height, 1});
    Effect effect = Effect::Read;
    if (load == VK_ATTACHMENT_LOAD_OP_CLEAR) effect = covers ? Effect::Overwrite : Effect::Write;
    if (load == VK_ATTACHMENT_LOAD_OP_DONT_CARE) effect = covers ? Effect::Discard : Effect::Write;
    spaces.addContent(effects.ofBeginning, effect, part);
    spaces.addContent(effects.ofDraws, Effect::Read, part);
    spaces.addContent(effects.ofDraws, Effect::Write, part);
}

void addLayouts(Spaces& spaces, PassEffects& effects, ImagePart part,
                const state::RenderPass::Attachment& attachment) {
    const auto add = [&](VkImageAspectFlags aspects, state::RenderPass::LayoutChange layouts) {
        if (layouts.from == layouts.to) {
            spaces.addLayoutUse(effects.ofBeginning, part);
        } else {
            effects.layoutChanges.push_back({withAspects(part, aspects), layouts.from, layouts.to});
        }
    };
    const VkImageAspectFlags aspects = part.range.aspectMask;
    if ((aspects & VK_IMAGE_ASPECT_STENCIL_BIT) == 0 || attachment.layouts == attachment.stencilLayouts)
        return add(aspects, attachment.layouts);
    if ((aspects & VK_IMAGE_ASPECT_DEPTH_BIT) != 0) add(VK_IMAGE_ASPECT_DEPTH_BIT, attachment.layouts);
    add(VK_IMAGE_ASPECT_STENCIL_BIT, attachment.stencilLayouts);
}

PassEffects effectsOfPassObject(Spaces& spaces, const state::RenderPasses& passes,
                                const VkRenderPassBeginInfo& info) {
    const state::RenderPass* pass = passes.pass(info.renderPass);
    const state::Framebuffer* framebuffer = passes.framebuffer(info.framebuffer);
    if (pass == nullptr || framebuffer == nullptr) return {};
    const std::span<const VkImageView> views = framebuffer->viewsIn(info);
    std::vector<uint32_t> viewMasks;
    for (const state::RenderPass::Subpass& subpass : pass->subpasses) viewMasks.push_back(subpass.viewMask);
    const Area area = areaOf(info.renderArea, framebuffer->layers, viewMasks);
    PassEffects effects{.viewCount = area.layers};
    for (size_t index = 0; index < std::min(views.size(), pass->attachments.size()); ++index) {
        const state::RenderPass::Attachment& attachment = pass->attachments[index];
        ImagePart part = spaces.view(objectId(views[index]));
        const ImageShape* shape = spaces.shapeOf(part.image);
        if (shape == nullptr) continue;
        // A view of one aspect still brings both depth and stencil, but only its own plane.
        std::vector aspects{part.range.aspectMask};
        if (shape->wholeAspect() != VK_IMAGE_ASPECT_COLOR_BIT) {
            aspects = shape->aspects;
            part.range.aspectMask = shape->wholeAspect();
        }
        addLayouts(spaces, effects, part, attachment);
        for (const VkImageAspectFlags aspect : aspects) {
            const ImagePart one = withAspects(part, aspect);
            const VkAttachmentLoadOp load =
                aspect == VK_IMAGE_ASPECT_STENCIL_BIT ? attachment.stencilLoad : attachment.load;
            if (attachment.isDrawnTo || attachment.isResolvedTo) {
                addAttachment(spaces, effects, one, area, load);
            } else {
                spaces.addContent(effects.ofDraws, Effect::Read, one);
            }
            // An input attachment can be cleared too.
            if (attachment.isResolvedTo || (!attachment.isDrawnTo && load == VK_ATTACHMENT_LOAD_OP_CLEAR))
                spaces.addContent(effects.ofBeginning, Effect::Write, one);
        }
    }
    return effects;
}

PassEffects effectsOfRendering(Spaces& spaces, const VkRenderingInfo& info) {
    const Area area = areaOf(info.renderArea, info.layerCount, {&info.viewMask, 1});
    PassEffects effects{.viewCount = area.layers};
    const bool isWhole = (info.flags & (VK_RENDERING_RESUMING_BIT | VK_RENDERING_SUSPENDING_BIT)) == 0;
    const auto addView = [&](VkImageView view, VkImageAspectFlags aspect, VkAttachmentLoadOp load) {
        ImagePart part = spaces.view(objectId(view));
        if (aspect != VK_IMAGE_ASPECT_COLOR_BIT) part.range.aspectMask = aspect;
        spaces.addLayoutUse(effects.ofBeginning, part);
        addAttachment(spaces, effects, part, {area.rectangle, area.layers, area.hasEveryLayer && isWhole},
                      load);
    };
    const auto add = [&](const VkRenderingAttachmentInfo* attachments, uint32_t count,
                         VkImageAspectFlags aspect) {
        for (const VkRenderingAttachmentInfo& attachment : arrayAt(attachments, count)) {
            addView(attachment.imageView, aspect, attachment.loadOp);
            if (attachment.imageView != VK_NULL_HANDLE && attachment.resolveMode != VK_RESOLVE_MODE_NONE)
                addView(attachment.resolveImageView, aspect, VK_ATTACHMENT_LOAD_OP_CLEAR);
        }
    };
    add(info.pColorAttachments, info.colorAttachmentCount, VK_IMAGE_ASPECT_COLOR_BIT);
    add(info.pDepthAttachment, 1, VK_IMAGE_ASPECT_DEPTH_BIT);
    add(info.pStencilAttachment, 1, VK_IMAGE_ASPECT_STENCIL_BIT);

    const auto addInput = [&](const auto* link) {
        if (link != nullptr)
            spaces.addImage(effects.ofBeginning, Effect::Read, spaces.view(objectId(link->imageView)));
    };
    addInput(findInChain<VkRenderingFragmentShadingRateAttachmentInfoKHR>(
        info.pNext, VK_STRUCTURE_TYPE_RENDERING_FRAGMENT_SHADING_RATE_ATTACHMENT_INFO_KHR));
    addInput(findInChain<VkRenderingFragmentDensityMapAttachmentInfoEXT>(
        info.pNext, VK_STRUCTURE_TYPE_RENDERING_FRAGMENT_DENSITY_MAP_ATTACHMENT_INFO_EXT));
    return effects;
}

}  // namespace

PassEffects effectsOf(const operand::SubpassStart& beginning, World& world) {
    if (beginning.rendering != nullptr) return effectsOfRendering(world.spaces, *beginning.rendering);
    return effectsOfPassObject(world.spaces, world.objects.renderPasses(), *beginning.renderPass);
}

}  // namespace pcap::slice
