#include "schema/formats.hpp"

#include <algorithm>

namespace pcap {
namespace {

uint64_t blocks(uint32_t texels, uint32_t blockTexels) {
    return (uint64_t{texels} + blockTexels - 1) / blockTexels;
}

// Sticks at the largest value.
uint64_t multiplyAdd(uint64_t a, uint64_t b, uint64_t c) {
    if (a != 0 && b > (UINT64_MAX - c) / a) return UINT64_MAX;
    return a * b + c;
}

}  // namespace

const FormatInfo* findFormat(VkFormat format) {
    const std::span<const FormatInfo> all = allFormats();
    const auto found =
        std::lower_bound(all.begin(), all.end(), format,
                         [](const FormatInfo& info, VkFormat key) { return info.format < key; });
    return found != all.end() && found->format == format ? &*found : nullptr;
}

std::optional<CopyBlock> copyBlockOf(VkFormat format, VkImageAspectFlags aspect) {
    const FormatInfo* info = findFormat(format);
    if (info == nullptr) return std::nullopt;
    for (size_t plane = 0; plane < info->planes.size(); ++plane) {
        if (aspect == static_cast<VkImageAspectFlags>(VK_IMAGE_ASPECT_PLANE_0_BIT << plane)) {
            return copyBlockOf(info->planes[plane], VK_IMAGE_ASPECT_COLOR_BIT);
        }
    }
    if (aspect == VK_IMAGE_ASPECT_STENCIL_BIT) return CopyBlock{1, {1, 1, 1}};
    if (aspect == VK_IMAGE_ASPECT_DEPTH_BIT)
        return CopyBlock{info->components[0].bits == 16 ? 2U : 4U, {1, 1, 1}};
    return CopyBlock{info->blockSize, {info->blockExtent[0], info->blockExtent[1], info->blockExtent[2]}};
}

std::optional<CopyFootprint> copyFootprint(VkFormat format, VkImageAspectFlags aspect, VkExtent3D extent,
                                           uint32_t layerCount, uint32_t rowLength, uint32_t imageHeight) {
    const std::optional<CopyBlock> block = copyBlockOf(format, aspect);
    if (!block) return std::nullopt;
    const uint64_t rowSize = blocks(extent.width, block->extent.width) * block->size;
    const uint64_t rowPitch = blocks(std::max(rowLength, extent.width), block->extent.width) * block->size;
    const uint64_t rows = blocks(extent.height, block->extent.height);
    const uint64_t rowsApart = blocks(std::max(imageHeight, extent.height), block->extent.height);
    const uint64_t slices = blocks(extent.depth, block->extent.depth) * layerCount;
    if (rowSize == 0 || rows == 0 || slices == 0) return CopyFootprint{0, rowPitch, false};

    const uint64_t size = multiplyAdd(multiplyAdd(slices - 1, rowsApart, rows - 1), rowPitch, rowSize);
    if (size == UINT64_MAX) return std::nullopt;
    return CopyFootprint{size, rowPitch, size != rowSize * rows * slices};
}

}  // namespace pcap
