#include "replay/search/draw/resources.hpp"

#include <fmt/format.h>

#include "replay/state/render_passes.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/base/text.hpp"

namespace pcap::search {
namespace {

Image imageOf(const VkSwapchainCreateInfoKHR& info) {
    return {.format = info.imageFormat,
            .extent = {info.imageExtent.width, info.imageExtent.height, 1},
            .layers = info.imageArrayLayers};
}

// The object that a vkDestroy* call ends, or 0.
ObjectId destroyedBy(const Call& call) {
    for (const FieldInfo& field : call.info().arguments->fields) {
        if (field.role != HandleRole::Destroyed || field.shape != Shape::Value) continue;
        uint64_t handle = 0;
        std::memcpy(&handle, elementsOf(field, call.arguments).data, field.elementSize);
        return objectId(handle);
    }
    return 0;
}

}  // namespace

void Resources::consume(const Call& call) {
    if (call.info().level != CommandLevel::Device || !call.returned || call.result() < 0) return;
    if (const ObjectId destroyed = destroyedBy(call); destroyed != 0) {
        remove(destroyed);
    } else {
        add(call);
    }
}

void Resources::add(const Call& call) {
    if (const auto* image = call.as<args::vkCreateImage>()) {
        const VkImageCreateInfo& info = *image->pCreateInfo;
        images_[objectId(*image->pImage)] = {info.imageType, info.format, info.extent, info.arrayLayers,
                                             info.samples};
    } else if (const auto* view = call.as<args::vkCreateImageView>()) {
        const VkImageViewCreateInfo& info = *view->pCreateInfo;
        views_[objectId(*view->pView)] = {info.image, info.viewType, info.format, info.subresourceRange};
    } else if (const auto* buffer = call.as<args::vkCreateBuffer>()) {
        bufferSizes_[objectId(*buffer->pBuffer)] = buffer->pCreateInfo->size;
    } else if (const auto* texels = call.as<args::vkCreateBufferView>()) {
        const VkBufferViewCreateInfo& info = *texels->pCreateInfo;
        bufferViews_[objectId(*texels->pView)] = {info.buffer, info.offset, info.range};
    } else if (const auto* address = call.as<args::vkGetBufferDeviceAddress>()) {
        addressed_[objectId(address->pInfo->buffer)] = address->device;
    } else if (const auto* created = call.as<args::vkCreateFramebuffer>()) {
        const VkFramebufferCreateInfo& info = *created->pCreateInfo;
        const uint32_t count = info.pAttachments != nullptr ? info.attachmentCount : 0;
        framebuffers_[objectId(*created->pFramebuffer)] = {{info.pAttachments, info.pAttachments + count},
                                                           info.layers};
    } else if (const auto* pass = call.as<args::vkCreateRenderPass>()) {
        addRenderPass(*pass);
    } else if (const auto* pass2 = call.as<args::vkCreateRenderPass2>()) {
        addRenderPass(*pass2);
    } else if (const auto* naming = call.as<args::vkSetDebugUtilsObjectNameEXT>()) {
        const char* name = naming->pNameInfo->pObjectName;
        names_[objectId(naming->pNameInfo->objectHandle)] = printable(name != nullptr ? name : "");
    } else {
        addSwapchainPart(call);
    }
}

void Resources::addSwapchainPart(const Call& call) {
    if (const auto* created = call.as<args::vkCreateSwapchainKHR>()) {
        swapchains_[objectId(*created->pSwapchain)] = imageOf(*created->pCreateInfo);
    } else if (const auto* query = call.as<args::vkGetSwapchainImagesKHR>()) {
        const Image* image = findIn(swapchains_, objectId(query->swapchain));
        if (image == nullptr || query->pSwapchainImages == nullptr) return;
        for (VkImage handle : std::span(query->pSwapchainImages, *query->pSwapchainImageCount)) {
            images_[objectId(handle)] = *image;
        }
    }
}

template <class Creation>
void Resources::addRenderPass(const Creation& creation) {
    RenderPass& pass = renderPasses_[objectId(*creation.pRenderPass)] = {};
    pass.creation = copyCall(callOf(creation), pass.arena);
    const auto& info = *creation.pCreateInfo;
    const std::vector<uint32_t> viewMasks = state::viewMasksOf(info);
    for (size_t index = 0; index < viewMasks.size(); ++index) {
        const auto& description = info.pSubpasses[index];
        Subpass& subpass = pass.subpasses.emplace_back();
        subpass.viewMask = viewMasks[index];
        for (const auto& color : std::span(description.pColorAttachments, description.colorAttachmentCount)) {
            subpass.colors.push_back(color.attachment);
        }
        const auto* depthStencil = description.pDepthStencilAttachment;
        if (depthStencil == nullptr || depthStencil->attachment >= info.attachmentCount) continue;
        const auto& attachment = info.pAttachments[depthStencil->attachment];
        subpass.depthStencil = depthStencil->attachment;
        subpass.keepsStencil = attachment.stencilLoadOp != VK_ATTACHMENT_LOAD_OP_DONT_CARE ||
                               attachment.stencilStoreOp == VK_ATTACHMENT_STORE_OP_STORE;
    }
}

void Resources::remove(ObjectId id) {
    const auto eraseFrom = [id](auto&... tables) { (tables.erase(id), ...); };
    eraseFrom(images_, swapchains_, views_, bufferSizes_, bufferViews_, framebuffers_, renderPasses_, names_,
              addressed_);
}

std::string Resources::title(const char* kind, ObjectId id) const {
    const std::string* name = findIn(names_, id);
    if (name == nullptr || name->empty()) return fmt::format("{} {}", kind, id);
    return fmt::format("{} {} \"{}\"", kind, id, *name);
}

}  // namespace pcap::search
