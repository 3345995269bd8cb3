// What the host writes and reads: mapped memory, readbacks, and copies between images and host memory.
#include <fmt/format.h>

#include <algorithm>

#include "replay/player/context.hpp"
#include "schema/api/formats.hpp"

namespace pcap::player {
namespace {

class HostAccessHooks final : public Topic {
public:
    explicit HostAccessHooks(Context& shared) : Topic(shared) {
        using Self = HostAccessHooks;
        context.hooks.note<&Self::write, &Self::readBack>(this);
        context.hooks.before<&Self::copyToImage, &Self::prepareCopyFromImage>(this);
        context.hooks.after<&Self::deliverCopyFromImage>(this);
    }

private:
    const TracedMemory& requireRange(VkDeviceMemory handle, uint64_t offset, uint64_t size) const {
        const ObjectId id = objectId(handle);
        context.objects.require(id, VK_OBJECT_TYPE_DEVICE_MEMORY);
        const TracedMemory& memory = context.memories.at(id);
        if (!memory.isHostVisible)
            refuse(fmt::format("uses VkDeviceMemory {}, which the host cannot see", id));
        if (!liesWithin(offset, size, memory.size)) {
            refuse(fmt::format("uses {} bytes at offset {}, outside the {} bytes of VkDeviceMemory {}", size,
                               offset, memory.size, id));
        }
        return memory;
    }

    void write(const args::pcapWriteMemory& record) {
        requireRange(record.memory, record.offset, record.size)
            .write(record.offset, {static_cast<const std::byte*>(record.pData), record.size},
                   static_cast<const uint8_t*>(record.pMask));
    }

    void readBack(const args::pcapReadback& record) {
        const TracedMemory& memory = requireRange(record.memory, record.memoryOffset, record.size);
        const ObjectId source =
            record.buffer != VK_NULL_HANDLE ? objectId(record.buffer) : objectId(record.image);
        const auto resource = context.resources.find(source);
        if (resource != context.resources.end() && resource->second.layout != nullptr) {
            LinearLayout& layout = *resource->second.layout;
            if (const PcapImageShape* shape = record.pShape)
                layout.learnFirstRows(record.offset + shape->offset, shape->rowPitch);
            if (!layout.isKnown() && !context.objects.find(source).device->isAsCaptured)
                unsupported(
                    "reads a linear image whose layout on the captured device the trace does not have");
        }
        const std::optional<Output> output =
            context.outputs.beginReadback(callOf(record), source, record.size, record.pShape);
        if (!output) return;
        const std::span<const std::byte> bytes =
            memory.read(record.memoryOffset, record.size, context.arena, source);
        context.outputs.deliver(*output, withoutTimestamps(bytes, record), record.pReference);
    }

    std::span<const std::byte> withoutTimestamps(std::span<const std::byte> bytes,
                                                 const args::pcapReadback& record) {
        if (record.timestampCount == 0) return bytes;
        const std::span<std::byte> copy = context.arena.copy(bytes.data(), bytes.size());
        uint64_t end = 0;
        for (const PcapByteRange range : std::span(record.pTimestamps, record.timestampCount)) {
            if (range.offset < end || !liesWithin(range.offset, range.size, copy.size()))
                refuse("has timestamps that are out of order, or outside the readback");
            std::ranges::fill(copy.subspan(range.offset, range.size), std::byte{0});
            end = range.offset + range.size;
        }
        return copy;
    }

    template <class Region>
    CopyFootprint footprintOf(VkImage tracedImage, VkHostImageCopyFlags flags, const Region& region) {
        const auto* data = static_cast<const PcapHostData*>(region.pHostPointer);
        const VkImageSubresourceLayers& part = region.imageSubresource;
        const Resource& image = context.requireResource(objectId(tracedImage));
        const uint32_t layers = part.layerCount == VK_REMAINING_ARRAY_LAYERS
                                    ? image.layerCount - std::min(part.baseArrayLayer, image.layerCount)
                                    : part.layerCount;
        std::optional<CopyFootprint> footprint =
            copyFootprint(image.format, part.aspectMask, region.imageExtent, layers, region.memoryRowLength,
                          region.memoryImageHeight);
        if ((flags & VK_HOST_IMAGE_COPY_MEMCPY) != 0) footprint = opaqueFootprint(tracedImage, part, layers);
        if (!footprint || data == nullptr || footprint->size > data->size) {
            refuse("copies a region that is larger than its host memory");
        }
        return *footprint;
    }

    CopyFootprint opaqueFootprint(VkImage tracedImage, const VkImageSubresourceLayers& part,
                                  uint32_t layers) const {
        const Device& device = context.device();
        if (!device.isAsCaptured) unsupported("copies an image in the captured driver's own layout");
        const VkImageSubresource2 subresource{VK_STRUCTURE_TYPE_IMAGE_SUBRESOURCE_2,
                                              nullptr,
                                              {part.aspectMask, part.mipLevel, part.baseArrayLayer}};
        VkSubresourceHostMemcpySize size{.sType = VK_STRUCTURE_TYPE_SUBRESOURCE_HOST_MEMCPY_SIZE};
        VkSubresourceLayout2 layout{.sType = VK_STRUCTURE_TYPE_SUBRESOURCE_LAYOUT_2, .pNext = &size};
        const auto image = handleFrom<VkImage>(context.objects.find(objectId(tracedImage)).handle);
        device.call<args::vkGetImageSubresourceLayout2>(image, &subresource, &layout);
        return {.size = size.size * layers};
    }

    void copyToImage(const args::vkCopyMemoryToImage& traced, args::vkCopyMemoryToImage& live) {
        VkCopyMemoryToImageInfo& info = context.edit(live.pCopyMemoryToImageInfo);
        for (VkMemoryToImageCopy& region : context.edit(info.pRegions, info.regionCount)) {
            footprintOf(traced.pCopyMemoryToImageInfo->dstImage, info.flags, region);
            region.pHostPointer = static_cast<const PcapHostData*>(region.pHostPointer)->pData;
            if (region.pHostPointer == nullptr) refuse("has no data to copy");
        }
    }

    void prepareCopyFromImage(const args::vkCopyImageToMemory& traced, args::vkCopyImageToMemory& live) {
        VkCopyImageToMemoryInfo& info = context.edit(live.pCopyImageToMemoryInfo);
        footprints_.clear();
        for (VkImageToMemoryCopy& region : context.edit(info.pRegions, info.regionCount)) {
            footprints_.push_back(footprintOf(traced.pCopyImageToMemoryInfo->srcImage, info.flags, region));
            if (footprints_.back().size > kLargestHostCopy)
                unsupported("copies more than 16 GiB to the host");
            region.pHostPointer = context.arena.allocate(footprints_.back().size);
        }
    }

    void deliverCopyFromImage(const args::vkCopyImageToMemory& traced, args::vkCopyImageToMemory& live) {
        const ObjectId image = objectId(traced.pCopyImageToMemoryInfo->srcImage);
        const VkImageToMemoryCopy* region = live.pCopyImageToMemoryInfo->pRegions;
        const VkImageToMemoryCopy* tracedRegion = traced.pCopyImageToMemoryInfo->pRegions;
        for (const CopyFootprint& footprint : footprints_) {
            const auto& captured = *static_cast<const PcapHostData*>(tracedRegion++->pHostPointer);
            const PcapImageShape shape{.format = context.resources.at(image).format,
                                       .aspect = region->imageSubresource.aspectMask,
                                       .width = region->imageExtent.width,
                                       .height = region->imageExtent.height,
                                       .rowPitch = footprint.rowPitch};
            if (const std::optional<Output> output =
                    context.outputs.beginReadback(callOf(traced), image, footprint.size, &shape)) {
                context.outputs.deliver(*output,
                                        {static_cast<const std::byte*>(region->pHostPointer), footprint.size},
                                        captured.pReference);
            }
            ++region;
        }
    }

    static constexpr uint64_t kLargestHostCopy = uint64_t{16} << 30;

    std::vector<CopyFootprint> footprints_;  // of the regions of the vkCopyImageToMemory being played
};

}  // namespace

std::unique_ptr<Topic> makeHostAccessHooks(Context& context) {
    return std::make_unique<HostAccessHooks>(context);
}

}  // namespace pcap::player
