// Copies, blits, clears and fills stay inside their buffers and images.
#include <algorithm>

#include "replay/player/guard/guards.hpp"
#include "replay/player/guard/shapes.hpp"
#include "schema/api/formats.hpp"

namespace pcap::player {
namespace {

class TransferGuard final : public Topic {
public:
    TransferGuard(Context& shared, const Shapes& shapes) : Topic(shared), shapes_(shapes) {
        using Self = TransferGuard;
        using namespace args;
        context.hooks.before<
            &Self::copyBuffer<vkCmdCopyBuffer>, &Self::upload<vkCmdCopyBufferToImage>,
            &Self::download<vkCmdCopyImageToBuffer>, &Self::copyImage<vkCmdCopyImage>,
            &Self::copyImage<vkCmdResolveImage>, &Self::blit<vkCmdBlitImage>, &Self::copyBuffer2,
            &Self::upload2, &Self::download2, &Self::copyImage2, &Self::resolve2, &Self::blit2, &Self::fill,
            &Self::update, &Self::mark<vkCmdWriteBufferMarkerAMD>, &Self::mark<vkCmdWriteBufferMarker2AMD>,
            &Self::clearColor, &Self::clear<vkCmdClearDepthStencilImage>,
            &Self::changeLayouts<vkCmdPipelineBarrier>, &Self::changeLayouts<vkCmdWaitEvents>,
            &Self::depend<vkCmdPipelineBarrier2>, &Self::depend<vkCmdSetEvent2>, &Self::copyFromHost,
            &Self::copyToHost, &Self::copyOnHost, &Self::changeLayoutsOnHost>(this);
    }

private:
    template <class Info>
    void copyBuffer(const Info& info) {
        for (const auto& region : std::span(info.pRegions, info.regionCount)) {
            shapes_.requireItems(info.srcBuffer, region.srcOffset, 1, 0, region.size);
            shapes_.requireItems(info.dstBuffer, region.dstOffset, 1, 0, region.size);
        }
    }

    template <class Region>
    void copyTexels(VkBuffer buffer, VkImage image, const Region& region) const {
        const VkImageSubresourceLayers& part = region.imageSubresource;
        const uint32_t layers = shapes_.requireTexels(image, part, region.imageOffset, region.imageExtent);
        const std::optional<CopyFootprint> footprint =
            copyFootprint(shapes_.image(image).format, part.aspectMask, region.imageExtent, layers,
                          region.bufferRowLength, region.bufferImageHeight);
        shapes_.requireItems(buffer, region.bufferOffset, 1, 0, footprint ? footprint->size : UINT64_MAX);
    }

    template <class Info>
    void upload(const Info& info) {
        for (const auto& region : std::span(info.pRegions, info.regionCount))
            copyTexels(info.srcBuffer, info.dstImage, region);
    }

    template <class Info>
    void download(const Info& info) {
        for (const auto& region : std::span(info.pRegions, info.regionCount))
            copyTexels(info.dstBuffer, info.srcImage, region);
    }

    // The extent is in the source's texels, and one block there is one block in the target.
    VkExtent3D extentInTarget(VkImage source, VkImage target, const auto& region) const {
        const auto from = copyBlockOf(shapes_.image(source).format, region.srcSubresource.aspectMask);
        const auto to = copyBlockOf(shapes_.image(target).format, region.dstSubresource.aspectMask);
        if (!from || !to) return region.extent;
        const auto scaled = [&](uint32_t VkExtent3D::*axis) {
            const uint64_t blocks =
                (uint64_t{region.extent.*axis} + from->extent.*axis - 1) / from->extent.*axis;
            return static_cast<uint32_t>(std::min<uint64_t>(blocks * to->extent.*axis, UINT32_MAX));
        };
        return {scaled(&VkExtent3D::width), scaled(&VkExtent3D::height), region.extent.depth};
    }

    // The slices of a 3D image go to or from the layers of another.
    void copySide(VkImage image, VkImageSubresourceLayers part, VkOffset3D offset, VkExtent3D extent) const {
        if (!shapes_.image(image).is3d && extent.depth > 1) {
            const uint32_t slices = std::exchange(extent.depth, 1);
            shapes_.requireTexels(image, part, offset, extent);
            part.layerCount = std::min(slices, VK_REMAINING_ARRAY_LAYERS - 1);
        }
        shapes_.requireTexels(image, part, offset, extent);
    }

    template <class Info>
    void copyImage(const Info& info) {
        for (const auto& region : std::span(info.pRegions, info.regionCount)) {
            copySide(info.srcImage, region.srcSubresource, region.srcOffset, region.extent);
            copySide(info.dstImage, region.dstSubresource, region.dstOffset,
                     extentInTarget(info.srcImage, info.dstImage, region));
        }
    }

    template <class Info>
    void blit(const Info& info) {
        for (const auto& region : std::span(info.pRegions, info.regionCount)) {
            for (const size_t corner : {0U, 1U}) {
                shapes_.requireTexels(info.srcImage, region.srcSubresource, region.srcOffsets[corner], {});
                shapes_.requireTexels(info.dstImage, region.dstSubresource, region.dstOffsets[corner], {});
            }
        }
    }

    void copyBuffer2(const args::vkCmdCopyBuffer2& traced) { copyBuffer(*traced.pCopyBufferInfo); }
    void upload2(const args::vkCmdCopyBufferToImage2& traced) { upload(*traced.pCopyBufferToImageInfo); }
    void download2(const args::vkCmdCopyImageToBuffer2& traced) { download(*traced.pCopyImageToBufferInfo); }
    void copyImage2(const args::vkCmdCopyImage2& traced) { copyImage(*traced.pCopyImageInfo); }
    void resolve2(const args::vkCmdResolveImage2& traced) { copyImage(*traced.pResolveImageInfo); }
    void blit2(const args::vkCmdBlitImage2& traced) { blit(*traced.pBlitImageInfo); }
    void copyOnHost(const args::vkCopyImageToImage& traced) { copyImage(*traced.pCopyImageToImageInfo); }

    void fill(const args::vkCmdFillBuffer& traced) {
        shapes_.requireBytes(traced.dstBuffer, traced.dstOffset, traced.size);
    }

    void update(const args::vkCmdUpdateBuffer& traced) {
        shapes_.requireBytes(traced.dstBuffer, traced.dstOffset, traced.dataSize);
    }

    template <class Arguments>
    void mark(const Arguments& traced) {
        shapes_.requireBytes(traced.dstBuffer, traced.dstOffset, sizeof(traced.marker));
    }

    template <class Arguments>
    void clear(const Arguments& traced) {
        for (const VkImageSubresourceRange& range : std::span(traced.pRanges, traced.rangeCount))
            shapes_.requireRange(traced.image, range, false);
    }

    void clearColor(const args::vkCmdClearColorImage& traced) {
        if (traced.pColor == nullptr) refuse("has no colour to clear with");
        clear(traced);
    }

    // On a GPU, a change of layout writes to the image.
    template <class Info>
    void changeLayouts(const Info& info) {
        for (const auto& barrier : std::span(info.pImageMemoryBarriers, info.imageMemoryBarrierCount))
            shapes_.requireRange(barrier.image, barrier.subresourceRange, true);
    }

    template <class Arguments>
    void depend(const Arguments& traced) {
        changeLayouts(*traced.pDependencyInfo);
    }

    void changeLayoutsOnHost(const args::vkTransitionImageLayout& traced) {
        for (const auto& change : std::span(traced.pTransitions, traced.transitionCount))
            shapes_.requireRange(change.image, change.subresourceRange, true);
    }

    // The host's side is checked where its memory is made.
    void copyWithHost(VkImage image, const auto& info) const {
        for (const auto& region : std::span(info.pRegions, info.regionCount))
            shapes_.requireTexels(image, region.imageSubresource, region.imageOffset, region.imageExtent);
    }

    void copyFromHost(const args::vkCopyMemoryToImage& traced) {
        copyWithHost(traced.pCopyMemoryToImageInfo->dstImage, *traced.pCopyMemoryToImageInfo);
    }

    void copyToHost(const args::vkCopyImageToMemory& traced) {
        copyWithHost(traced.pCopyImageToMemoryInfo->srcImage, *traced.pCopyImageToMemoryInfo);
    }

    const Shapes& shapes_;
};

}  // namespace

std::unique_ptr<Topic> makeTransferGuard(Context& context, const Shapes& shapes) {
    return std::make_unique<TransferGuard>(context, shapes);
}

}  // namespace pcap::player
