// What the host writes and reads: mapped memory, readbacks, and copies between images and host memory.
#include <fmt/core.h>

#include <algorithm>

#include "replay/player/context.hpp"
#include "schema/formats.hpp"

namespace pcap::player {
namespace {

// Applies the record's bytes from `first` on to a range of an allocation.
void writeBytes(const args::pcapWriteMemory& record, uint64_t first, const Allocation& target,
                uint64_t offset, uint64_t size) {
    const std::span<std::byte> bytes = target.view(offset, size);
    const auto* data = static_cast<const std::byte*>(record.pData);
    const auto* mask = static_cast<const uint8_t*>(record.pMask);
    if (mask == nullptr) {
        std::memcpy(bytes.data(), data + first, size);
    } else {
        // The device may be writing the other bytes, so they are not even stored back.
        for (uint64_t at = first; at < first + size; ++at) {
            if ((mask[at / 8] >> at % 8 & 1) != 0) bytes[at - first] = data[at];
        }
    }
    target.flush(offset, size);
}

class HostAccessHooks final : public Topic {
public:
    explicit HostAccessHooks(Context& shared) : Topic(shared) {
        using Self = HostAccessHooks;
        context.hooks.note<&Self::write, &Self::readBack>(this);
        context.hooks.instead<&Self::compareLayout, &Self::compareLayout2>(this);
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
        const TracedMemory& memory = requireRange(record.memory, record.offset, record.size);
        if (record.size == 0) return;
        writeBytes(record, 0, memory.allocation, record.offset, record.size);
        for (const ObjectId id : memory.movedOut) {
            const Resource& resource = context.resources.at(id);
            const uint64_t first = std::max(record.offset, resource.offset);
            const uint64_t end = std::min(record.offset + record.size, resource.offset + resource.span);
            if (first >= end || !resource.hasPlainBytes) continue;
            writeBytes(record, first - record.offset, *resource.ownMemory, first - resource.offset,
                       end - first);
        }
    }

    void readBack(const args::pcapReadback& record) {
        const TracedMemory& memory = requireRange(record.memory, record.memoryOffset, record.size);
        const ObjectId source =
            record.buffer != VK_NULL_HANDLE ? objectId(record.buffer) : objectId(record.image);
        const std::optional<Output> output =
            context.outputs.beginReadback(source, record.size, record.pShape);
        if (!output) return;
        if (std::ranges::find(memory.movedOut, source) == memory.movedOut.end()) {
            context.outputs.deliver(*output, memory.allocation.view(record.memoryOffset, record.size),
                                    record.pReference);
            return;
        }
        const Resource& resource = context.resources.at(source);
        if (!resource.hasPlainBytes) refuse("reads an image that is not linear");
        if (!liesWithin(record.offset, record.size, resource.span)) {
            unsupported(fmt::format("reads {} bytes at offset {} of an object that has {} on this device",
                                    record.size, record.offset, resource.span));
        }
        context.outputs.deliver(*output, resource.ownMemory->view(record.offset, record.size),
                                record.pReference);
    }

    void compareLayout(const args::vkGetImageSubresourceLayout& traced,
                       args::vkGetImageSubresourceLayout& live) {
        requireLayout(objectId(traced.image), live.image, *traced.pSubresource, *traced.pLayout);
    }

    void compareLayout2(const args::vkGetImageSubresourceLayout2& traced,
                        args::vkGetImageSubresourceLayout2& live) {
        requireLayout(objectId(traced.image), live.image, traced.pSubresource->imageSubresource,
                      traced.pLayout->subresourceLayout);
    }

    // The program's writes and readbacks of a linear image follow the layout that it was told.
    void requireLayout(ObjectId id, VkImage image, const VkImageSubresource& part,
                       const VkSubresourceLayout& captured) {
        const Device& device = context.device();
        const auto resource = context.resources.find(id);
        if (device.isAsCaptured || resource == context.resources.end() || !resource->second.hasPlainBytes)
            return;
        VkSubresourceLayout layout{};
        device.call<args::vkGetImageSubresourceLayout>(image, &part, &layout);
        if (layout.offset == captured.offset && layout.rowPitch == captured.rowPitch) return;
        unsupported(
            fmt::format("found the rows of linear VkImage {} at offset {} and {} bytes apart, but {} puts "
                        "them at {} and {} apart",
                        id, captured.offset, captured.rowPitch, device.name, layout.offset, layout.rowPitch));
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
        for (const CopyFootprint& footprint : footprints_) {
            const PcapImageShape shape{.format = context.resources.at(image).format,
                                       .aspect = region->imageSubresource.aspectMask,
                                       .width = region->imageExtent.width,
                                       .height = region->imageExtent.height,
                                       .rowPitch = footprint.rowPitch};
            if (const std::optional<Output> output =
                    context.outputs.beginReadback(image, footprint.size, &shape)) {
                context.outputs.deliver(
                    *output, {static_cast<const std::byte*>(region->pHostPointer), footprint.size});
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
