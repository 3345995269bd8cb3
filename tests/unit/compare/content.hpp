#pragma once

#include "replay/compare/difference.hpp"

namespace pcap::compare {

template <class T>
Content bytesOf(const std::vector<T>& values) {
    const std::span<const std::byte> bytes = std::as_bytes(std::span(values));
    return {{bytes.begin(), bytes.end()}};
}

template <class T>
Content pictureOf(VkFormat format, uint32_t width, uint32_t height, const std::vector<T>& values,
                  VkImageAspectFlags aspect = VK_IMAGE_ASPECT_COLOR_BIT) {
    return {bytesOf(values).bytes, PictureShape{format, aspect, width, height}};
}

}  // namespace pcap::compare
