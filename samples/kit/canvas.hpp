#pragma once

#include "samples/kit/resources.hpp"

namespace kit {

// An RGBA8 picture with a 32-bit float depth buffer, and a render pass that clears both.
class Canvas {
public:
    static constexpr VkFormat kColorFormat = VK_FORMAT_R8G8B8A8_UNORM;
    static constexpr VkFormat kDepthFormat = VK_FORMAT_D32_SFLOAT;

    explicit Canvas(Gpu& gpu, VkExtent2D size = {320, 240});

    void beginPass(VkCommandBuffer commands, VkSubpassContents contents = VK_SUBPASS_CONTENTS_INLINE) const;
    // Ends the pass, and copies the picture to `pixels`.
    void endPassAndRead(VkCommandBuffer commands) const;

    Image color;  // both images are in TRANSFER_SRC_OPTIMAL after the pass
    Image depth;
    Buffer pixels;
    VkRenderPass renderPass;
    VkFramebuffer framebuffer;
};

}  // namespace kit
