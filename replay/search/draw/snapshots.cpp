#include "replay/search/draw/snapshots.hpp"

#include <algorithm>
#include <bit>

#include "replay/slice/dependencies/barriers.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/formats.hpp"
#include "schema/base/arithmetic.hpp"
#include "schema/base/error.hpp"

namespace pcap::search {
namespace {

// A multiple of 4 and of every texel size.
constexpr uint64_t kAlignment = 96;
constexpr uint32_t kLargestTile = 256;
constexpr uint64_t kMarkSize = 4;

void allowImageCopy(VkImageUsageFlags& usage) {
    constexpr VkImageUsageFlags kWritable = VK_IMAGE_USAGE_STORAGE_BIT | VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT |
                                            VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT;
    usage &= ~VkImageUsageFlags{VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT};
    if ((usage & kWritable) != 0) usage |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
}

template <class Flags>
void allowBufferCopy(Flags& usage) {
    constexpr Flags kWritable = VK_BUFFER_USAGE_STORAGE_BUFFER_BIT |
                                VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT |
                                VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
    if ((usage & kWritable) != 0) usage |= VK_BUFFER_USAGE_TRANSFER_SRC_BIT;
}

void allowCopyInChain(const void* chain) {
    if (const auto* view =
            findInChain<VkImageViewUsageCreateInfo>(chain, VK_STRUCTURE_TYPE_IMAGE_VIEW_USAGE_CREATE_INFO)) {
        allowImageCopy(writable(*view).usage);
    }
    if (const auto* stencil = findInChain<VkImageStencilUsageCreateInfo>(
            chain, VK_STRUCTURE_TYPE_IMAGE_STENCIL_USAGE_CREATE_INFO)) {
        allowImageCopy(writable(*stencil).stencilUsage);
    }
    if (const auto* buffer = findInChain<VkBufferUsageFlags2CreateInfo>(
            chain, VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO)) {
        allowBufferCopy(writable(*buffer).usage);
    }
    if (const auto* imageless = findInChain<VkFramebufferAttachmentsCreateInfo>(
            chain, VK_STRUCTURE_TYPE_FRAMEBUFFER_ATTACHMENTS_CREATE_INFO)) {
        for (auto& image : writable(imageless->pAttachmentImageInfos, imageless->attachmentImageInfoCount)) {
            allowImageCopy(image.usage);
        }
    }
}

template <class Create>
Call withCopyableUsage(const Create& original, Arena& arena) {
    const Create& copy = copyArguments(original, arena);
    auto& info = writable(*copy.pCreateInfo);
    allowCopyInChain(info.pNext);
    if constexpr (Create::kId == CommandId::vkCreateImage) allowImageCopy(info.usage);
    if constexpr (Create::kId == CommandId::vkCreateSwapchainKHR) allowImageCopy(info.imageUsage);
    if constexpr (Create::kId == CommandId::vkCreateBuffer) allowBufferCopy(info.usage);
    return callOf(copy);
}

}  // namespace

Call withCopyableUsage(const Call& call, Arena& arena) {
    if (!call.returned) return call;
    if (const auto* image = call.as<args::vkCreateImage>()) return withCopyableUsage(*image, arena);
    if (const auto* view = call.as<args::vkCreateImageView>()) return withCopyableUsage(*view, arena);
    if (const auto* buffer = call.as<args::vkCreateBuffer>()) return withCopyableUsage(*buffer, arena);
    if (const auto* swapchain = call.as<args::vkCreateSwapchainKHR>())
        return withCopyableUsage(*swapchain, arena);
    if (const auto* framebuffer = call.as<args::vkCreateFramebuffer>())
        return withCopyableUsage(*framebuffer, arena);
    return call;
}

uint64_t stagingSizeOf(const Target& target) {
    return roundUp(target.size, kAlignment);
}

uint64_t stagingSizeOf(const Writes& writes) {
    uint64_t size = 0;
    for (const Target& target : writes.targets) size += stagingSizeOf(target);
    return size;
}

Snapshots::Staging& Snapshots::stagingOf(VkDevice device) {
    Staging& staging = staging_[device];
    if (staging.buffer != VK_NULL_HANDLE) return staging;
    const uint64_t size = capacity_ + draws_ * kMarkSize;
    if (staging.memory == VK_NULL_HANDLE)
        staging.memory = memory_.allocate(device, size, VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT,
                                          VK_MEMORY_PROPERTY_HOST_CACHED_BIT);
    staging.buffer = emit_.create<VkBuffer, args::vkCreateBuffer, args::vkDestroyBuffer>(
        device, VkBufferCreateInfo{.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
                                   .size = size,
                                   .usage = VK_BUFFER_USAGE_TRANSFER_DST_BIT});
    emit_(args::vkBindBufferMemory{device, staging.buffer, staging.memory, 0});
    return staging;
}

void Snapshots::take(VkDevice device, VkCommandBuffer commands, const Writes& writes) {
    emit_.barrier(commands);
    for (const Target& target : writes.targets) {
        if (stagingSizeOf(target) > capacity_ - used_) throw Error("the trace changed during the search");
        if (const auto* range = std::get_if<state::BufferRange>(&target.place)) {
            const VkBufferCopy copy{range->offset, used_, range->size};
            emit_(args::vkCmdCopyBuffer{commands, handleFrom<VkBuffer>(range->buffer),
                                        stagingOf(device).buffer, 1, &copy});
        } else {
            copyImage(device, commands, std::get<ImageRegion>(target.place));
        }
        taken_.push_back({device, used_, target.size, target.shape});
        used_ += stagingSizeOf(target);
    }
    Staging& staging = stagingOf(device);
    emit_(args::vkCmdFillBuffer{commands, staging.buffer, capacity_ + staging.marks.end, kMarkSize,
                                UINT32_MAX});
    staging.marks.end += kMarkSize;
    emit_.barrier(commands);
}

void Snapshots::transition(VkCommandBuffer commands, const ImageRegion& region, VkImageLayout from,
                           VkImageLayout to) {
    const VkImageSubresourceLayers& layers = region.subresource;
    const VkImageMemoryBarrier barrier = slice::fullImageBarrier(
        objectId(region.image),
        {region.layoutAspects, layers.mipLevel, 1, layers.baseArrayLayer, layers.layerCount}, from, to);
    emit_.barrier(commands, &barrier);
}

void Snapshots::copyImage(VkDevice device, VkCommandBuffer commands, const ImageRegion& region) {
    const bool isGeneral = region.layout == VK_IMAGE_LAYOUT_GENERAL;
    ImageRegion source = region;
    if (!isGeneral) {
        source.layout = VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL;
        transition(commands, region, region.layout, source.layout);
    }
    if (region.isMultisampled || region.decodedAs != VK_FORMAT_UNDEFINED)
        source = convert(device, commands, source);
    const VkBufferImageCopy copy{used_, 0, 0, source.subresource, source.offset, source.extent};
    emit_(args::vkCmdCopyImageToBuffer{commands, source.image, source.layout, stagingOf(device).buffer, 1,
                                       &copy});
    if (!isGeneral) transition(commands, region, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, region.layout);
}

ImageRegion Snapshots::convert(VkDevice device, VkCommandBuffer commands, const ImageRegion& region) {
    const VkFormat format = region.isMultisampled ? region.format : region.decodedAs;
    const uint32_t layers = region.subresource.layerCount;
    VkImage& image = resolveTargets_[{bitsOf(device), static_cast<uint64_t>(format), region.extent.width,
                                      region.extent.height, layers}];
    if (image == VK_NULL_HANDLE) {
        const uint64_t texelSize = std::bit_ceil(uint32_t{findFormat(format)->blockSize});
        const uint64_t size =
            texelSize * (region.extent.width + kLargestTile) * (region.extent.height + kLargestTile) * layers;
        VkDeviceMemory memory =
            memory_.allocate(device, size + size / 4, 0, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
        image = emit_.create<VkImage, args::vkCreateImage, args::vkDestroyImage>(
            device,
            VkImageCreateInfo{.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                              .imageType = VK_IMAGE_TYPE_2D,
                              .format = format,
                              .extent = region.extent,
                              .mipLevels = 1,
                              .arrayLayers = layers,
                              .samples = VK_SAMPLE_COUNT_1_BIT,
                              .usage = VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT});
        emit_(args::vkBindImageMemory{device, image, memory, 0});
    }
    const ImageRegion resolved{.image = image,
                               .layout = VK_IMAGE_LAYOUT_GENERAL,
                               .layoutAspects = VK_IMAGE_ASPECT_COLOR_BIT,
                               .subresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, layers},
                               .extent = region.extent};
    transition(commands, resolved, VK_IMAGE_LAYOUT_UNDEFINED, resolved.layout);
    if (region.isMultisampled) {
        const VkImageResolve whole{
            region.subresource, region.offset, resolved.subresource, {}, region.extent};
        emit_(args::vkCmdResolveImage{commands, region.image, region.layout, image, resolved.layout, 1,
                                      &whole});
    } else {
        const VkOffset3D end{static_cast<int32_t>(region.extent.width),
                             static_cast<int32_t>(region.extent.height), 1};
        const VkImageBlit whole{region.subresource, {{}, end}, resolved.subresource, {{}, end}};
        emit_(args::vkCmdBlitImage{commands, region.image, region.layout, image, resolved.layout, 1, &whole,
                                   VK_FILTER_NEAREST});
    }
    emit_.barrier(commands);
    return resolved;
}

void Snapshots::flush() {
    const auto readBack = [this](const Taken& taken) {
        const Staging& staging = staging_.at(taken.device);
        emit_(args::pcapReadback{.device = taken.device,
                                 .buffer = staging.buffer,
                                 .offset = taken.offset,
                                 .size = taken.size,
                                 .memory = staging.memory,
                                 .memoryOffset = taken.offset,
                                 .pShape = taken.shape ? &*taken.shape : nullptr});
    };
    for (const auto& [device, staging] : staging_) {
        if (staging.marks.empty()) continue;
        emit_(args::vkDeviceWaitIdle{device});
        readBack({device, capacity_ + staging.marks.begin, staging.marks.size()});
    }
    std::ranges::for_each(taken_, readBack);
    taken_.clear();
    used_ = 0;
    // Marks are a buffer's first readback, so the next copies use a new buffer on the same memory.
    for (auto& [device, staging] : staging_)
        staging = {.memory = staging.memory, .marks = {staging.marks.end, staging.marks.end}};
}

void Snapshots::deliver() {
    flush();
    staging_.clear();
    resolveTargets_.clear();
}

}  // namespace pcap::search
