#pragma once

#include <vulkan/vulkan_core.h>

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

namespace pcap {

enum class NumericFormat : uint8_t { UNORM, SNORM, USCALED, SSCALED, UINT, SINT, UFLOAT, SFLOAT, SRGB };

struct ComponentInfo {
    char name;     // R, G, B, A, D or S
    uint8_t bits;  // 0 in a compressed format
    // In the texel, read as one little-endian number; of depth or stencil, in its own copy.
    uint8_t bitOffset;
    NumericFormat numeric;
};

struct FormatInfo {
    VkFormat format;
    uint8_t blockSize;  // bytes
    std::array<uint8_t, 3> blockExtent;
    uint8_t componentCount;
    std::array<ComponentInfo, 4> components;
    std::array<VkFormat, 3> planes;  // the format that each plane is copied as, or VK_FORMAT_UNDEFINED
    VkExtent2D chromaSpan;           // the texels that one sample of a later plane stands for

    bool hasPlanes() const { return planes[0] != VK_FORMAT_UNDEFINED; }
    VkExtent2D sampleSpanIn(VkImageAspectFlags aspect) const {
        const bool isChroma = aspect == VK_IMAGE_ASPECT_PLANE_1_BIT || aspect == VK_IMAGE_ASPECT_PLANE_2_BIT;
        return isChroma ? chromaSpan : VkExtent2D{1, 1};
    }
};

std::span<const FormatInfo> allFormats();
const FormatInfo* findFormat(VkFormat format);

// Its planes, or its depth and stencil, or its colour.
VkImageAspectFlags aspectsOf(const FormatInfo& format);
// The same, one bit at a time.
std::vector<VkImageAspectFlags> eachAspectOf(const FormatInfo& format);

constexpr uint32_t kMostMipLevels = 32;

// The width, height or depth of a mip level.
constexpr uint32_t sideAt(uint32_t side, uint32_t level) {
    return level < kMostMipLevels && side >> level != 0 ? side >> level : 1;
}

constexpr VkExtent3D extentAt(VkExtent3D extent, uint32_t level) {
    return {sideAt(extent.width, level), sideAt(extent.height, level), sideAt(extent.depth, level)};
}

// The block that a copy between one aspect of an image and memory moves.
struct CopyBlock {
    uint32_t size;
    VkExtent3D extent;
};
std::optional<CopyBlock> copyBlockOf(VkFormat format, VkImageAspectFlags aspect);

// The bytes of a buffer or of host memory that such a copy touches, from its first.
struct CopyFootprint {
    uint64_t size;
    uint64_t rowPitch;
    bool hasGaps;
    uint64_t rowSize = 0;
    uint64_t rowsInSlice = 0;
    uint64_t rowsApart = 0;  // from one slice or layer to the next
};

// Gives nothing for an unknown format, or a size past 64 bits.
std::optional<CopyFootprint> copyFootprint(VkFormat format, VkImageAspectFlags aspect, VkExtent3D extent,
                                           uint32_t layerCount, uint32_t rowLength, uint32_t imageHeight);

}  // namespace pcap
