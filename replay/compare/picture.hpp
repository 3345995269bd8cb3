// Pictures in Vulkan's own formats, and their conversion for a screen.
#pragma once

#include <vulkan/vulkan_core.h>

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace pcap::compare {

// Where a picture lies in some bytes. The layers of an array are one picture, each under the one before.
struct PictureShape {
    VkFormat format = VK_FORMAT_UNDEFINED;
    VkImageAspectFlags aspect = VK_IMAGE_ASPECT_COLOR_BIT;
    uint32_t width = 0;
    uint32_t height = 0;
    uint64_t offset = 0;
    uint64_t rowPitch = 0;  // 0 for tight rows
    bool opaque = false;    // a swapchain whose alpha no one sees

    bool operator==(const PictureShape&) const = default;
};

// A view: it owns nothing.
struct Picture {
    PictureShape shape;
    std::span<const std::byte> bytes;
};

// False for a compressed or unknown format, an empty picture, or one that does not lie within its bytes.
// The functions that take a Picture throw an Error for those.
bool isDecodable(const Picture& picture);

struct Rgba8Image {
    uint32_t width = 0;
    uint32_t height = 0;
    std::vector<uint8_t> pixels;  // tight rows, top first
};

// Values as they are stored, with no change of colour space. Floats are clamped to 0..1, and depth and
// other single channels are grey.
Rgba8Image toRgba8(const Picture& picture);

struct OwnedPicture {
    PictureShape shape;
    std::vector<std::byte> bytes;

    Picture view() const { return {shape, bytes}; }
};

// The same, as R8G8B8A8_UNORM, or as R16G16B16A16_UNORM where 8 bits would lose some: what a PNG file holds.
OwnedPicture toRgba(const Picture& picture);

// The format and hash of a picture before toRgba(), which can turn different pictures into the same one.
struct Original {
    VkFormat format = VK_FORMAT_UNDEFINED;
    uint64_t hash = 0;

    bool operator==(const Original&) const = default;
};

Original originalOf(const Picture& picture);

// "320x240 B8G8R8A8_UNORM"
std::string describe(const PictureShape& shape);

}  // namespace pcap::compare
