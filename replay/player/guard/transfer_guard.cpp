// All that a command reads or writes by itself lies inside its buffers and images.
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
        context.hooks.beforeEach<&Self::checkAccesses>(hasAccesses, this);
        context.hooks.beforeEach<&Self::changeLayouts>(withOperand<OperandType::Dependency>, this);
        context.hooks.before<&Self::clearColor, &Self::copyFromHost, &Self::copyToHost,
                             &Self::changeLayoutsOnHost, &Self::uploadShared>(this);
    }

    void operator()(const operand::BufferBytes& bytes) const {
        shapes_.requireBytes(bytes.buffer, bytes.offset, bytes.size);
    }
    void operator()(const operand::BufferFill& fill) const {
        shapes_.requireBytes(fill.buffer, fill.offset, fill.size);
    }

    // If the draw count comes from a buffer, working programs often give too high a maximum. So only the
    // first record is checked.
    void operator()(const operand::IndirectRecords& records) const {
        if (records.mayBeFewer)
            return shapes_.requireBytes(records.buffer, records.offset,
                                        records.count != 0 ? records.recordSize : 0);
        shapes_.requireItems(records.buffer, records.offset, records.count, records.stride,
                             records.recordSize);
    }

    void operator()(const operand::BufferCopy& copy) const {
        shapes_.requireItems(copy.srcBuffer, copy.srcOffset, 1, 0, copy.size);
        shapes_.requireItems(copy.dstBuffer, copy.dstOffset, 1, 0, copy.size);
    }

    void operator()(const operand::TexelCopy& copy) const {
        shapes_.requireItems(copy.buffer, copy.region.bufferOffset, 1, 0, bytesFor(copy.image, copy.region));
    }

    void operator()(const operand::ImageCopy& copy) const {
        copySide(copy.srcImage, copy.srcSubresource, copy.srcOffset, copy.extent);
        copySide(copy.dstImage, copy.dstSubresource, copy.dstOffset, extentInTarget(copy));
    }

    void operator()(const operand::ImageBlit& blit) const {
        for (const size_t corner : {0U, 1U}) {
            shapes_.requireTexels(blit.srcImage, blit.srcSubresource, blit.srcCorners[corner], {});
            shapes_.requireTexels(blit.dstImage, blit.dstSubresource, blit.dstCorners[corner], {});
        }
    }

    void operator()(const operand::ImageClear& clear) const {
        shapes_.requireRange(clear.image, clear.range, false);
    }
    void operator()(const operand::IndirectCopies& copies) const {
        const bool isToImage = copies.image != VK_NULL_HANDLE;
        shapes_.requireItems(operand::kByAddress, copies.records.address, copies.count, copies.records.stride,
                             isToImage ? sizeof(VkCopyMemoryToImageIndirectCommandKHR)
                                       : sizeof(VkCopyMemoryIndirectCommandKHR));
        for (const VkImageSubresourceLayers& part : copies.parts)
            shapes_.requireTexels(copies.image, part, {}, {});
    }

    // Those have a guard of their own.
    void operator()(const operand::GeneratedCommands& /*generated*/) const {}
    // The guard of queries knows the size of a result.
    void operator()(const operand::QueryCopy& /*copy*/) const {}
    // Acceleration structures are checked at creation, and device addresses in addresses/.
    void operator()(const operand::StructureRead& /*read*/) const {}
    void operator()(const operand::StructureWrite& /*write*/) const {}
    void operator()(const operand::AddressRead& /*read*/) const {}
    void operator()(const operand::AddressWrite& /*write*/) const {}

private:
    static bool hasAccesses(const CommandInfo& command) {
        return (command.operandTypes & kAccessOperands) != 0;
    }

    void checkAccesses(const Call& traced) { forEachAccess(traced, *this); }

    // The extent is in the source's texels, and one block there is one block in the target.
    VkExtent3D extentInTarget(const operand::ImageCopy& region) const {
        const auto from =
            copyBlockOf(shapes_.image(region.srcImage).info.format, region.srcSubresource.aspectMask);
        const auto to =
            copyBlockOf(shapes_.image(region.dstImage).info.format, region.dstSubresource.aspectMask);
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
        if (!shapes_.image(image).is3d() && extent.depth > 1) {
            const uint32_t slices = std::exchange(extent.depth, 1);
            shapes_.requireTexels(image, part, offset, extent);
            part.layerCount = std::min(slices, VK_REMAINING_ARRAY_LAYERS - 1);
        }
        shapes_.requireTexels(image, part, offset, extent);
    }

    void uploadShared(const args::pcapSharedContent& record) {
        if (record.size == 0 || (record.image == VK_NULL_HANDLE) == (record.buffer == VK_NULL_HANDLE))
            refuse("has no bytes, or not exactly one resource for them");
        shapes_.requireItems(record.buffer, record.offset, 1, 0, record.size);
        if (record.image == VK_NULL_HANDLE) return;
        shapes_.requireRange(record.image, record.range, false);
        for (const VkBufferImageCopy& region : std::span(record.pRegions, record.regionCount)) {
            if (!liesWithin(region.bufferOffset, bytesFor(record.image, region), record.size))
                refuse("has too few bytes for its regions");
        }
    }

    // It checks the image's side.
    uint64_t bytesFor(VkImage image, const VkBufferImageCopy& region) const {
        const VkImageSubresourceLayers& part = region.imageSubresource;
        const uint32_t layers = shapes_.requireTexels(image, part, region.imageOffset, region.imageExtent);
        const std::optional<CopyFootprint> footprint =
            copyFootprint(shapes_.image(image).info.format, part.aspectMask, region.imageExtent, layers,
                          region.bufferRowLength, region.bufferImageHeight);
        return footprint ? footprint->size : UINT64_MAX;
    }

    void clearColor(const args::vkCmdClearColorImage& traced) {
        if (traced.pColor == nullptr) refuse("has no colour to clear with");
    }

    // On a GPU, a change of layout writes to the image.
    void changeLayouts(const Call& traced) {
        forEachDependency(traced, [this](const auto& dependency) {
            for (const auto& barrier :
                 std::span(dependency.pImageMemoryBarriers, dependency.imageMemoryBarrierCount))
                shapes_.requireRange(barrier.image, barrier.subresourceRange, true);
        });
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
