// Whether a range lies inside a buffer, an image or a view of the trace.
#pragma once

#include "replay/player/context.hpp"

namespace pcap::player {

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

    const state::Image& image(VkImage image) const {
        return known(context_.traced.resources().image(objectId(image)));
    }
    Canvas view(VkImageView handle) const;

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
    void checkSwapchainImages(const args::vkGetSwapchainImagesKHR& traced);
    void checkHeapViews(const args::vkWriteResourceDescriptorsEXT& traced);
    void checkView(const args::vkCreateImageView& traced);

    Context& context_;
};

}  // namespace pcap::player
