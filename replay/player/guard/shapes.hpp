// The sizes of the trace's buffers, images and views, and whether a range lies inside one.
#pragma once

#include "replay/player/context.hpp"
#include "replay/player/id_map.hpp"

namespace pcap::player {

struct ImageShape {
    VkFormat format = VK_FORMAT_UNDEFINED;
    VkExtent3D extent{};
    uint32_t levels = 1;
    uint32_t layers = 1;
    bool is3d = false;

    VkExtent3D extentOf(uint32_t level, VkImageAspectFlags aspect) const;
};

// Whether the texels lie along an image's side. The last block, compressed or sparse, may reach past its
// edge.
bool spansBlocks(int32_t offset, uint32_t size, uint32_t side, uint32_t block);

// Of an image view or a framebuffer.
struct Canvas {
    uint32_t width = 0;
    uint32_t height = 0;
    uint32_t layers = 0;
};

class Shapes {
public:
    explicit Shapes(Context& context);

    const ImageShape& image(VkImage image) const { return images_.at(image); }
    const Canvas& view(VkImageView view) const { return views_.at(view); }

    // Each refuses the call unless the range is inside. A null buffer passes, and VK_WHOLE_SIZE is the rest.
    void requireBytes(VkBuffer buffer, uint64_t offset, uint64_t size) const;
    // `count` items of `size` bytes, `stride` apart.
    void requireItems(VkBuffer buffer, uint64_t offset, uint32_t count, uint64_t stride, uint64_t size) const;
    // These two return the number of layers. With `takesSlices`, the slices of a 3D image count as layers.
    uint32_t requireRange(VkImage handle, const VkImageSubresourceRange& range, bool takesSlices) const;
    uint32_t requireTexels(VkImage handle, const VkImageSubresourceLayers& part, VkOffset3D offset,
                           VkExtent3D extent) const;

private:
    void checkImage(const args::vkCreateImage& traced);
    void addImage(const args::vkCreateImage& traced);
    void addSwapchain(const args::vkCreateSwapchainKHR& traced);
    void checkSwapchainImages(const args::vkGetSwapchainImagesKHR& traced);
    void addSwapchainImages(const args::vkGetSwapchainImagesKHR& traced);
    void checkView(const args::vkCreateImageView& traced);
    void addView(const args::vkCreateImageView& traced);

    Context& context_;
    IdMap<ImageShape> images_;
    IdMap<ImageShape> swapchains_;
    IdMap<Canvas> views_;
};

}  // namespace pcap::player
