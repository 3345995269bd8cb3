#include "schema/api/formats.hpp"

#include <algorithm>
#include <bit>

#include "schema/base/arithmetic.hpp"

namespace pcap {
namespace {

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

VkImageAspectFlags aspectsOf(const FormatInfo& format) {
    VkImageAspectFlags aspects = 0;
    for (size_t plane = 0; plane < format.planes.size(); ++plane) {
        if (format.planes[plane] != VK_FORMAT_UNDEFINED) aspects |= VK_IMAGE_ASPECT_PLANE_0_BIT << plane;
    }
    for (const ComponentInfo& component : format.components) {
        if (component.name == 'D') aspects |= VK_IMAGE_ASPECT_DEPTH_BIT;
        if (component.name == 'S') aspects |= VK_IMAGE_ASPECT_STENCIL_BIT;
    }
    return aspects != 0 ? aspects : VkImageAspectFlags{VK_IMAGE_ASPECT_COLOR_BIT};
}

std::vector<VkImageAspectFlags> eachAspectOf(const FormatInfo& format) {
    std::vector<VkImageAspectFlags> each;
    for (VkImageAspectFlags rest = aspectsOf(format); rest != 0; rest &= rest - 1)
        each.push_back(1U << std::countr_zero(rest));
    return each;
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
    const uint64_t rowSize = divideUp(extent.width, block->extent.width) * block->size;
    const uint64_t rowPitch = divideUp(std::max(rowLength, extent.width), block->extent.width) * block->size;
    const uint64_t rows = divideUp(extent.height, block->extent.height);
    const uint64_t rowsApart = divideUp(std::max(imageHeight, extent.height), block->extent.height);
    const uint64_t slices = divideUp(extent.depth, block->extent.depth) * layerCount;
    if (rowSize == 0 || rows == 0 || slices == 0) return CopyFootprint{0, rowPitch, false};

    const uint64_t size = multiplyAdd(multiplyAdd(slices - 1, rowsApart, rows - 1), rowPitch, rowSize);
    if (size == UINT64_MAX) return std::nullopt;
    return CopyFootprint{size, rowPitch, size != rowSize * rows * slices, rowSize, rows, rowsApart};
}

}  // namespace pcap
