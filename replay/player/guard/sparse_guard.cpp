// A sparse bind lies inside its resource and its memory. A driver on the CPU maps pages wherever it is told.
#include <fmt/format.h>

#include <algorithm>

#include "replay/player/guard/guards.hpp"
#include "replay/player/guard/shapes.hpp"
#include "replay/player/instance.hpp"
#include "schema/base/arithmetic.hpp"

namespace pcap::player {
namespace {

// What the driver says of a resource.
struct SparseLayout {
    std::string name;
    VkMemoryRequirements whole{};  // its alignment is the size of a block
    std::vector<VkSparseImageMemoryRequirements> aspects;
    uint32_t layers = 1;

    // A driver may give a mip tail any offset, also one far past the image's size.
    bool has(uint64_t offset, uint64_t size) const {
        return liesWithin(offset, size, whole.size) || std::ranges::any_of(aspects, [&](const auto& aspect) {
                   const bool isSingle =
                       (aspect.formatProperties.flags & VK_SPARSE_IMAGE_FORMAT_SINGLE_MIPTAIL_BIT) != 0;
                   const uint64_t lastTail = isSingle ? 0 : (layers - 1) * aspect.imageMipTailStride;
                   return offset >= aspect.imageMipTailOffset &&
                          liesWithin(offset - aspect.imageMipTailOffset, size,
                                     lastTail + aspect.imageMipTailSize);
               });
    }
};

class SparseGuard final : public Topic {
public:
    SparseGuard(Context& shared, const Shapes& shapes) : Topic(shared), shapes_(shapes) {
        context.hooks.before<&SparseGuard::bind>(this);
    }

private:
    void bind(const args::vkQueueBindSparse& traced) {
        // Another driver has other sizes, and takes no sparse bind.
        if (!context.device().isAsCaptured) return;
        for (const VkBindSparseInfo& batch : std::span(traced.pBindInfo, traced.bindInfoCount)) {
            for (const auto& each : std::span(batch.pBufferBinds, batch.bufferBindCount))
                requireRanges(layoutOf(each.buffer), {each.pBinds, each.bindCount});
            for (const auto& each : std::span(batch.pImageOpaqueBinds, batch.imageOpaqueBindCount))
                requireRanges(layoutOf(each.image), {each.pBinds, each.bindCount});
            for (const auto& each : std::span(batch.pImageBinds, batch.imageBindCount)) {
                const SparseLayout layout = layoutOf(each.image);
                for (const VkSparseImageMemoryBind& blocks : std::span(each.pBinds, each.bindCount))
                    requireBlocks(each.image, layout, blocks);
            }
        }
    }

    template <class Handle>
    Handle requireSparse(Handle traced, bool isSparse, const std::string& name) {
        if (!isSparse) refuse("binds a part of " + name + ", which is not sparse");
        return handleFrom<Handle>(context.objects.find(objectId(traced)).handle);
    }

    SparseLayout layoutOf(VkBuffer traced) {
        SparseLayout layout{objectName(VK_OBJECT_TYPE_BUFFER, objectId(traced))};
        const bool isSparse = known(context.traced.resources().buffer(objectId(traced))).isSparse;
        context.device().call<args::vkGetBufferMemoryRequirements>(
            requireSparse(traced, isSparse, layout.name), &layout.whole);
        return layout;
    }

    SparseLayout layoutOf(VkImage traced) {
        SparseLayout layout{objectName(VK_OBJECT_TYPE_IMAGE, objectId(traced))};
        const VkImageCreateInfo& info = shapes_.image(traced).info;
        VkImage live =
            requireSparse(traced, (info.flags & VK_IMAGE_CREATE_SPARSE_BINDING_BIT) != 0, layout.name);
        const Device& device = context.device();
        device.call<args::vkGetImageMemoryRequirements>(live, &layout.whole);
        layout.aspects = enumerate<VkSparseImageMemoryRequirements>(
            [&](auto... rest) { device.call<args::vkGetImageSparseMemoryRequirements>(live, rest...); });
        layout.layers = info.arrayLayers;
        return layout;
    }

    void requireRanges(const SparseLayout& layout, std::span<const VkSparseMemoryBind> ranges) const {
        for (const VkSparseMemoryBind& range : ranges) {
            if (!layout.has(range.resourceOffset, range.size)) {
                refuse(fmt::format("binds {} bytes at offset {}, outside the {} bytes of {}", range.size,
                                   range.resourceOffset, layout.whole.size, layout.name));
            }
            requireMemory(range.memory, range.memoryOffset, range.size);
        }
    }

    void requireBlocks(VkImage image, const SparseLayout& layout,
                       const VkSparseImageMemoryBind& blocks) const {
        const VkImageSubresource& part = blocks.subresource;
        shapes_.requireRange(image, {part.aspectMask, part.mipLevel, 1, part.arrayLayer, 1}, false);
        const auto aspect = std::ranges::find_if(layout.aspects, [&](const auto& each) {
            return (each.formatProperties.aspectMask & part.aspectMask) != 0;
        });
        if (aspect == layout.aspects.end())
            refuse("binds blocks of an aspect that has none in " + layout.name);

        const auto countBlocks = [&](int32_t offset, uint32_t size, uint32_t side, uint32_t block) {
            if (block == 0 || !spansBlocks(offset, size, side, block))
                refuse(fmt::format("binds {} texels from {} on, outside the {} of {}", size, offset, side,
                                   layout.name));
            return divideUp(uint64_t{size}, block);
        };
        const VkExtent3D size = shapes_.image(image).extentOf(part.mipLevel, part.aspectMask);
        const VkExtent3D block = aspect->formatProperties.imageGranularity;
        const uint64_t columns = countBlocks(blocks.offset.x, blocks.extent.width, size.width, block.width);
        const uint64_t rows = countBlocks(blocks.offset.y, blocks.extent.height, size.height, block.height);
        const uint64_t slices = countBlocks(blocks.offset.z, blocks.extent.depth, size.depth, block.depth);
        requireMemory(blocks.memory, blocks.memoryOffset, columns * rows * slices * layout.whole.alignment);
    }

    void requireMemory(VkDeviceMemory memory, uint64_t offset, uint64_t size) const {
        if (memory == VK_NULL_HANDLE) return;
        const uint64_t total = context.memories.at(objectId(memory)).size;
        if (liesWithin(offset, size, total)) return;
        refuse(fmt::format("binds {} bytes at offset {}, outside the {} bytes of VkDeviceMemory {}", size,
                           offset, total, objectId(memory)));
    }

    const Shapes& shapes_;
};

}  // namespace

std::unique_ptr<Topic> makeSparseGuard(Context& context, const Shapes& shapes) {
    return std::make_unique<SparseGuard>(context, shapes);
}

}  // namespace pcap::player
