#include "replay/search/draw/writes_finder.hpp"

#include <fmt/format.h>

#include <bit>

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

// Its content means something only if it is loaded, cleared or stored.
bool keepsStencil(const state::RenderPass::Attachment& attachment) {
    return attachment.stencilLoad != VK_ATTACHMENT_LOAD_OP_DONT_CARE ||
           attachment.stencilStore == VK_ATTACHMENT_STORE_OP_STORE;
}

void addDescriptor(const state::Resources& resources, std::string role, const state::Descriptor& descriptor,
                   Writes& writes) {
    // A binding of mutable descriptors can hold any type.
    if (!isStorage(descriptor.type)) return;
    if (sourceOf(descriptor.type) == DescriptorSource::ImageInfo) {
        writes.addImage(resources, std::move(role), {descriptor.resource, descriptor.layout});
    } else if (sourceOf(descriptor.type) == DescriptorSource::BufferInfo) {
        writes.addBuffer(resources, std::move(role),
                         {descriptor.resource, descriptor.offset, descriptor.size});
    } else if (const state::BufferRange* texels = resources.bufferRange(descriptor.resource)) {
        writes.addBuffer(resources, std::move(role), *texels);
    }
}

}  // namespace

void WritesFinder::follow(const Call& command) {
    const bool onlyFeedsDraws =
        command.info().hasOperand(OperandType::PushConstants, OperandType::DynamicState,
                                  OperandType::IndexBinding, OperandType::VertexBinding);
    if (!command.info().isDraw && !onlyFeedsDraws && kindOf(command) != CommandKind::Barrier &&
        !isLabel(command))
        writes_ = {};
}

const std::shared_ptr<const Writes>& WritesFinder::writesOf(const Call& draw) {
    const BindPoint point = draw.info().bindPoint;
    std::shared_ptr<const Writes>& known = writes_.at(static_cast<size_t>(point));
    if (known) return known;
    Writes writes;
    if (cursor_.isFeedingBack()) {
        // A pause of the pass would lose the place in the feedback buffers.
        writes.gaps.emplace_back("anything, during transform feedback");
    } else {
        const operand::SubpassStart& pass = cursor_.pass().begin;
        if (point == BindPoint::Graphics && pass.renderPass != nullptr)
            addAttachments(*pass.renderPass, writes);
        if (point == BindPoint::Graphics && pass.rendering != nullptr)
            addAttachments(*pass.rendering, writes);
        addStorage(point, writes);
    }
    return known = std::make_shared<const Writes>(std::move(writes));
}

// They are given in VK_IMAGE_LAYOUT_GENERAL, where a pause leaves them.
void WritesFinder::addAttachments(const VkRenderPassBeginInfo& begin, Writes& writes) const {
    const state::RenderPass* pass = cursor_.objects().renderPasses().pass(begin.renderPass);
    const state::Framebuffer* framebuffer = cursor_.objects().renderPasses().framebuffer(begin.framebuffer);
    if (pass == nullptr || framebuffer == nullptr || cursor_.pass().subpass >= pass->subpasses.size()) {
        writes.gaps.emplace_back("the attachments of a render pass that is not valid");
        return;
    }
    const std::span<const VkImageView> views = framebuffer->viewsIn(begin);
    const state::RenderPass::Subpass& subpass = pass->subpasses[cursor_.pass().subpass];
    const auto add = [&](std::string role, uint32_t attachment, VkImageAspectFlags aspect) {
        if (attachment >= views.size()) return;
        writes.addImage(resources(), std::move(role),
                        {.view = objectId(views[attachment]),
                         .aspect = aspect,
                         .area = begin.renderArea,
                         .layers = layersDrawn(framebuffer->layers, subpass.viewMask)});
    };
    for (size_t index = 0; index < subpass.colors.size(); ++index)
        add(colorRole(index), subpass.colors[index], VK_IMAGE_ASPECT_COLOR_BIT);
    if (subpass.depthStencil >= pass->attachments.size()) return;
    add(depthStencilRole(VK_IMAGE_ASPECT_DEPTH_BIT), subpass.depthStencil, VK_IMAGE_ASPECT_DEPTH_BIT);
    if (keepsStencil(pass->attachments[subpass.depthStencil]))
        add(depthStencilRole(VK_IMAGE_ASPECT_STENCIL_BIT), subpass.depthStencil, VK_IMAGE_ASPECT_STENCIL_BIT);
}

void WritesFinder::addAttachments(const VkRenderingInfo& rendering, Writes& writes) const {
    const VkRenderingAttachmentInfo* depth = rendering.pDepthAttachment;
    const VkRenderingAttachmentInfo* stencil = rendering.pStencilAttachment;
    const bool layoutsDiffer =
        isPresent(depth) && isPresent(stencil) && depth->imageLayout != stencil->imageLayout;
    const auto add = [&](std::string role, const VkRenderingAttachmentInfo* attachment,
                         VkImageAspectFlags aspect) {
        if (!isPresent(attachment)) return;
        writes.addImage(resources(), std::move(role),
                        {.view = objectId(attachment->imageView),
                         .layout = attachment->imageLayout,
                         .aspect = aspect,
                         .hasOwnLayout = layoutsDiffer || isForOneAspect(attachment->imageLayout),
                         .area = rendering.renderArea,
                         .layers = layersDrawn(rendering.layerCount, rendering.viewMask)});
    };
    for (size_t index = 0; index < rendering.colorAttachmentCount; ++index) {
        add(colorRole(index), &rendering.pColorAttachments[index], VK_IMAGE_ASPECT_COLOR_BIT);
    }
    add(depthStencilRole(VK_IMAGE_ASPECT_DEPTH_BIT), depth, VK_IMAGE_ASPECT_DEPTH_BIT);
    add(depthStencilRole(VK_IMAGE_ASPECT_STENCIL_BIT), stencil, VK_IMAGE_ASPECT_STENCIL_BIT);
}

void WritesFinder::addStorage(BindPoint point, Writes& writes) const {
    std::set<std::pair<uint32_t, uint32_t>> bindings;
    bool isUnknown = false;
    bool usesAddresses = false;
    for (const state::BoundStage& bound : cursor_.state().stages(point)) {
        const shader::Reflection& reflection = bound.stage->reflection();
        isUnknown |= !reflection.problem.empty();
        usesAddresses |= reflection.usesDeviceAddresses;
        for (const auto& [set, binding] : reflection.writtenBindings) bindings.emplace(set, binding);
    }
    if (isUnknown) writes.gaps.emplace_back("the storage of a shader that cannot be read");
    for (const std::pair<uint32_t, uint32_t>& place : bindings) {
        const state::BoundSet* bound = findIn(cursor_.descriptorSets(point), place.first);
        if (bound == nullptr) continue;
        bound->forEachIn(place.second, [&](uint32_t element, const state::Descriptor& descriptor) {
            std::string role = fmt::format("set {}, binding {}", place.first, place.second);
            if (element != 0) role += fmt::format("[{}]", element);
            addDescriptor(resources(), std::move(role), descriptor, writes);
        });
    }
    if (!usesAddresses) return;
    for (size_t count = 0; const ObjectId buffer : resources().addressed()) {
        if (resources().buffer(buffer)->device == device_)
            writes.addBuffer(resources(), fmt::format("addressable buffer {}", count++), {buffer});
    }
}

}  // namespace pcap::search
