#include "replay/search/draw/writes_finder.hpp"

#include <fmt/format.h>

#include <bit>

namespace pcap::search {
namespace {

std::string colorRole(size_t index) {
    return fmt::format("color attachment {}", index);
}

std::string storageRole(shader::Binding place, uint32_t element) {
    return fmt::format("set {}, binding {}{}", place.set, place.binding,
                       element != 0 ? fmt::format("[{}]", element) : "");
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

// Null if one shader sees the binding as two types.
std::shared_ptr<const shader::BlockType> writtenType(std::span<const state::BoundStage> stages,
                                                     shader::Binding place) {
    std::shared_ptr<const shader::BlockType> type;
    for (const state::BoundStage& bound : stages) {
        size_t count = 0;
        for (const shader::Resource& resource : bound.stage->reflection().resources) {
            if (!resource.isWritable || resource.set != place.set || resource.binding != place.binding)
                continue;
            if (++count > 1) return nullptr;
            type = resource.block;
        }
    }
    return type;
}

void addDescriptor(const state::Resources& resources, std::string role, const state::Descriptor& descriptor,
                   const std::shared_ptr<const shader::BlockType>& type, Writes& writes) {
    // A binding of mutable descriptors can hold any type.
    if (!isStorage(descriptor.type)) return;
    if (sourceOf(descriptor.type) == DescriptorSource::ImageInfo) {
        writes.addImage(resources, std::move(role), {descriptor.resource, descriptor.layout});
    } else if (sourceOf(descriptor.type) == DescriptorSource::BufferInfo) {
        writes.addBuffer(resources, std::move(role),
                         {descriptor.resource, descriptor.offset, descriptor.size}, type);
    } else if (const state::BufferRange* texels = resources.bufferRange(descriptor.resource)) {
        writes.addBuffer(resources, std::move(role), *texels);
    }
}

}  // namespace

void WritesFinder::follow(const Call& command) {
    const bool onlyFeedsDraws =
        command.info().hasOperand(OperandType::PushConstants, OperandType::DynamicState,
                                  OperandType::IndexBinding, OperandType::VertexBinding);
    const bool picksDescriptors =
        command.id == CommandId::vkCmdPushDataEXT || generatedCommandsOf(command) != nullptr;
    if (picksDescriptors || (!command.info().isDraw && !onlyFeedsDraws &&
                             kindOf(command) != CommandKind::Barrier && !isLabel(command)))
        writes_ = {};
}

const std::shared_ptr<const Writes>& WritesFinder::writesOf(const Call& draw) {
    const BindPoint point = bindPointOf(draw);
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
        addStorage(draw, writes);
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

// Where only the device knows which descriptor it is, any that can be written may be.
void WritesFinder::addStored(const state::StoredUse& use,
                             const std::shared_ptr<const shader::BlockType>& type, Writes& writes) const {
    constexpr uint32_t kMostCandidates = 64;
    if (!use.writes) return;
    bool isCertain = use.isPlaced() && use.count <= kMostCandidates;
    const state::DescriptorMemory& memory = cursor_.objects().descriptorMemory();
    const auto add = [&](std::string role, const state::StoredDescriptor& descriptor) {
        if (std::ranges::count(writes.targets, role, &Target::role) != 0) return;
        if (!descriptor.isOfBuffer())
            return writes.addImage(resources(), std::move(role), descriptor.image,
                                   {.layout = descriptor.layout});
        state::BufferRange range =
            resources().resolved({operand::kAddressSpace, descriptor.address, descriptor.size});
        range.format = descriptor.format;
        writes.addBuffer(resources(), std::move(role), range, isCertain ? type : nullptr);
    };

    for (uint32_t element = 0; isCertain && element < use.count; ++element) {
        const state::DescriptorMemory::Content content = memory.at(use.addressOf(element), use.types);
        isCertain = content.isCertain;
        if (isCertain && content.descriptor != nullptr && isStorage(content.descriptor->type))
            add(storageRole(use.binding, element), *content.descriptor);
    }
    for (uint32_t number = 1, count = 0; !isCertain && number <= memory.book().count(); ++number) {
        const state::StoredDescriptor& each = memory.book()[number];
        if (!isStorage(each.type) || (state::typeBitOf(each.type) & use.types) == 0 ||
            !memory.book().isLive(each))
            continue;
        if (++count > kMostCandidates) {
            writes.gaps.emplace_back("storage through descriptors that the device picks");
            return;
        }
        add(fmt::format("stored descriptor {}", number), each);
    }
}

void WritesFinder::addStorage(const Call& draw, Writes& writes) const {
    const BindPoint point = bindPointOf(draw);
    std::set<std::pair<uint32_t, uint32_t>> bindings;
    bool isUnknown = false;
    bool usesAddresses = false;
    const std::vector<state::BoundStage> stages = cursor_.stagesOf(draw);
    for (const state::BoundStage& bound : stages) {
        const shader::Reflection& reflection = bound.stage->reflection();
        isUnknown |= !reflection.problem.empty();
        usesAddresses |= reflection.usesDeviceAddresses;
        state::forEachHeapUse(cursor_.state(), bound, [&](const auto& use) {
            addStored(use, writtenType(std::span(&bound, 1), use.binding), writes);
        });
        for (const shader::Resource& resource : reflection.resources) {
            if (!resource.isWritable) continue;
            if (!bound.pipeline->usesHeaps()) bindings.emplace(resource.set, resource.binding);
            usesAddresses |= resource.mapping && !bound.stage->mappings[*resource.mapping].usesDescriptors();
        }
    }
    if (isUnknown) writes.gaps.emplace_back("the storage of a shader that cannot be read");
    for (const std::pair<uint32_t, uint32_t>& place : bindings) {
        const state::BoundSet* bound = findIn(cursor_.descriptorSets(point), place.first);
        if (bound == nullptr) continue;
        const shader::Binding binding{place.first, place.second};
        const std::shared_ptr<const shader::BlockType> type = writtenType(stages, binding);
        state::forEachStoredUse(*bound, binding, true,
                                [&](const auto& use) { addStored(use, type, writes); });
        bound->forEachIn(place.second, [&](uint32_t element, const state::Descriptor& descriptor) {
            addDescriptor(resources(), storageRole(binding, element), descriptor, type, writes);
        });
    }
    if (!usesAddresses) return;
    for (size_t count = 0; const ObjectId buffer : resources().addressed()) {
        if (resources().buffer(buffer)->device == device_)
            writes.addBuffer(resources(), fmt::format("addressable buffer {}", count++), {buffer});
    }
}

}  // namespace pcap::search
