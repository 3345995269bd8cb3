// Copies between images and the host's own memory, whose size Vulkan leaves implicit.
#include "capture/device.hpp"
#include "capture/hooks.hpp"
#include "schema/api/formats.hpp"
#include "schema/base/error.hpp"

namespace pcap::capture {
namespace {

uint64_t rawSize(Device& device, VkImage image, const VkImageSubresourceLayers& part, uint32_t layerCount) {
    VkSubresourceHostMemcpySize size{VK_STRUCTURE_TYPE_SUBRESOURCE_HOST_MEMCPY_SIZE};
    VkSubresourceLayout2 layout{VK_STRUCTURE_TYPE_SUBRESOURCE_LAYOUT_2, &size};
    const VkImageSubresource2 first{VK_STRUCTURE_TYPE_IMAGE_SUBRESOURCE_2,
                                    nullptr,
                                    {part.aspectMask, part.mipLevel, part.baseArrayLayer}};
    device.call<args::vkGetImageSubresourceLayout2>(image, &first, &layout);
    return size.size * layerCount;
}

template <class Region>
CopyFootprint footprintOf(Device& device, VkImage handle, VkHostImageCopyFlags flags, const Region& region) {
    const Resource image = device.tracker.lock()->objects.resources[device.id(handle)];
    const VkImageSubresourceLayers& part = region.imageSubresource;
    const uint32_t layers = part.layerCount == VK_REMAINING_ARRAY_LAYERS
                                ? image.layerCount - part.baseArrayLayer
                                : part.layerCount;
    if ((flags & VK_HOST_IMAGE_COPY_MEMCPY) != 0) return {.size = rawSize(device, handle, part, layers)};
    const auto bytes = copyFootprint(image.format, part.aspectMask, region.imageExtent, layers,
                                     region.memoryRowLength, region.memoryImageHeight);
    if (!bytes) throw Error("a host image copy has a format that pcap does not know");
    return *bytes;
}

// What lies between the rows is the program's own, and a replay has zeros there.
const PcapReference* referenceToRows(Invocation& call, const void* data, const CopyFootprint& footprint) {
    std::span bytes(static_cast<const std::byte*>(data), footprint.size);
    if (footprint.hasGaps) {
        std::byte* rows = call.arena->allocate(bytes.size());
        for (uint64_t row = 0, offset = 0; offset < bytes.size(); offset = ++row * footprint.rowPitch) {
            if (row % footprint.rowsApart < footprint.rowsInSlice)
                std::ranges::copy(bytes.subspan(offset, footprint.rowSize), rows + offset);
        }
        bytes = {rows, bytes.size()};
    }
    const std::optional<PcapReference> reference = call.session.referenceToReadback(bytes);
    return reference ? call.arena->copy(*reference) : nullptr;
}

template <class Info>
void describeHostData(Invocation& call, Info& info, VkImage image, bool isSource) {
    const auto regions = call.arena->copy(info.pRegions, info.regionCount);
    for (auto& region : regions) {
        const CopyFootprint footprint = footprintOf(*call.device, image, info.flags, region);
        PcapHostData data{footprint.size, isSource ? region.pHostPointer : nullptr};
        // A copy in the driver's own layout has padding that nothing defines.
        if (!isSource && call.hasSucceeded && (info.flags & VK_HOST_IMAGE_COPY_MEMCPY) == 0)
            data.pReference = referenceToRows(call, region.pHostPointer, footprint);
        region.pHostPointer = call.arena->copy(data);
    }
    info.pRegions = regions.data();
}

void beforeAccess(Invocation& call, VkImage image) {
    call.device->tracker.lock()->beforeHostAccess(call.device->id(image));
}

void afterWrite(Invocation& call, VkImage image) {
    call.device->tracker.lock()->afterHostWrite(call.device->id(image));
}

}  // namespace

void addHostCopyHooks(Hooks& hooks) {
    hooks.scrub<VkCopyMemoryToImageInfo>("VkCopyMemoryToImageInfo", [](Invocation& call, auto& info) {
        describeHostData(call, info, info.dstImage, true);
    });
    hooks.scrub<VkCopyImageToMemoryInfo>("VkCopyImageToMemoryInfo", [](Invocation& call, auto& info) {
        describeHostData(call, info, info.srcImage, false);
    });

    hooks.before<args::vkCopyMemoryToImage>(
        [](Invocation& call, const auto& a) { beforeAccess(call, a.pCopyMemoryToImageInfo->dstImage); });
    hooks.after<args::vkCopyMemoryToImage>(
        [](Invocation& call, const auto& a) { afterWrite(call, a.pCopyMemoryToImageInfo->dstImage); });
    hooks.before<args::vkCopyImageToMemory>(
        [](Invocation& call, const auto& a) { beforeAccess(call, a.pCopyImageToMemoryInfo->srcImage); });
    hooks.before<args::vkCopyImageToImage>([](Invocation& call, const auto& a) {
        beforeAccess(call, a.pCopyImageToImageInfo->srcImage);
        beforeAccess(call, a.pCopyImageToImageInfo->dstImage);
    });
    hooks.after<args::vkCopyImageToImage>(
        [](Invocation& call, const auto& a) { afterWrite(call, a.pCopyImageToImageInfo->dstImage); });
}

}  // namespace pcap::capture
