#include "schema/snapshot/usage.hpp"

#include "schema/api/editing/struct_edit.hpp"

namespace pcap::snapshot {
namespace {

void allowImageCopies(VkImageUsageFlags& usage) {
    if ((usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) == 0)
        usage |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT;
}

void widen(VkBufferCreateInfo& info, Arena& arena) {
    constexpr VkBufferUsageFlags kCopies =
        VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT;
    auto* wide = ownWholeLink<VkBufferUsageFlags2CreateInfo>(
        info.pNext, VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO, arena);
    if (wide != nullptr) wide->usage |= kCopies;
    if (wide == nullptr) info.usage |= kCopies;
}

void widen(VkImageCreateInfo& info, Arena& arena) {
    allowImageCopies(info.usage);
    if (auto* stencil = ownWholeLink<VkImageStencilUsageCreateInfo>(
            info.pNext, VK_STRUCTURE_TYPE_IMAGE_STENCIL_USAGE_CREATE_INFO, arena))
        allowImageCopies(stencil->stencilUsage);
}

void widen(VkSwapchainCreateInfoKHR& info, Arena& /*arena*/) {
    allowImageCopies(info.imageUsage);
}

void widen(VkImageViewCreateInfo& info, Arena& arena) {
    if (auto* own = ownWholeLink<VkImageViewUsageCreateInfo>(
            info.pNext, VK_STRUCTURE_TYPE_IMAGE_VIEW_USAGE_CREATE_INFO, arena))
        allowImageCopies(own->usage);
}

void widen(VkFramebufferCreateInfo& info, Arena& arena) {
    auto* list = ownWholeLink<VkFramebufferAttachmentsCreateInfo>(
        info.pNext, VK_STRUCTURE_TYPE_FRAMEBUFFER_ATTACHMENTS_CREATE_INFO, arena);
    if (list == nullptr || list->pAttachmentImageInfos == nullptr) return;
    const std::span images = arena.copy(list->pAttachmentImageInfos, list->attachmentImageInfoCount);
    for (VkFramebufferAttachmentImageInfo& image : images) allowImageCopies(image.usage);
    list->pAttachmentImageInfos = images.data();
}

template <class Arguments>
void widenArguments(void* arguments, Arena& arena) {
    Arguments& call = *static_cast<Arguments*>(arguments);
    if constexpr (requires { call.pCreateInfo; }) {
        widen(ownCopy(call.pCreateInfo, arena), arena);
    } else {
        widen(ownCopy(ownCopy(call.pInfo, arena).pCreateInfo, arena), arena);
    }
}

using Widener = void (*)(void* arguments, Arena& arena);

template <class... Arguments>
Widener widenerAmong(CommandId id) {
    Widener found = nullptr;
    ((found = id == Arguments::kId ? widenArguments<Arguments> : found), ...);
    return found;
}

Widener widenerOf(CommandId id) {
    using namespace args;
    return widenerAmong<vkCreateBuffer, vkCreateImage, vkCreateSwapchainKHR, vkCreateImageView,
                        vkCreateFramebuffer, vkGetDeviceBufferMemoryRequirements,
                        vkGetDeviceImageMemoryRequirements, vkGetDeviceImageSparseMemoryRequirements,
                        vkGetDeviceImageSubresourceLayout>(id);
}

}  // namespace

bool namesUsage(CommandId id) {
    return widenerOf(id) != nullptr;
}

void allowCopies(CommandId id, void* arguments, Arena& arena) {
    if (const Widener widener = widenerOf(id)) widener(arguments, arena);
}

}  // namespace pcap::snapshot
