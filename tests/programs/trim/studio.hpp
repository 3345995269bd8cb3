// Pictures that are drawn from each other. It follows their layouts, in the order of recording.
#pragma once

#include <map>

#include "tests/programs/capture/tools.hpp"

namespace scenarios {

class Studio {
public:
    static constexpr VkExtent2D kSize{16, 16};
    static constexpr VkDeviceSize kPictureBytes = VkDeviceSize{4} * kSize.width * kSize.height;

    struct Picture {
        kit::Image image;
        kit::DescriptorSet set;
        VkFramebuffer framebuffer;
        VkImageLayout layout = VK_IMAGE_LAYOUT_UNDEFINED;
    };

    struct Pass {
        VkAttachmentLoadOp load = VK_ATTACHMENT_LOAD_OP_LOAD;
        bool isDynamic = false;
        bool coversAll = true;
        bool usesSecondary = false;  // not with isDynamic
        VkRenderingFlags flags = 0;  // only with it
    };

    // The chain of features that it needs.
    static void* features();
    explicit Studio(const kit::GpuOptions& options = {.features = features()});

    Picture makePicture();
    // Device memory that the program never maps, so it is no output.
    VkBuffer makeHiddenBuffer(VkDeviceSize size, VkBufferUsageFlags usage = kit::kStorageAndTransfer);

    static void change(VkCommandBuffer commands, Picture& picture, VkImageLayout layout);
    static void clear(VkCommandBuffer commands, Picture& picture, uint32_t seed);
    void draw(VkCommandBuffer commands, Picture& target, Picture& source, uint32_t seed, const Pass& pass);
    // Copies it to the one output.
    void show(VkCommandBuffer commands, Picture& picture) const;

    kit::Gpu gpu;
    kit::Buffer output;

private:
    VkRenderPass renderPassFor(VkAttachmentLoadOp load, VkImageLayout initial);
    void stroke(VkCommandBuffer commands, const Picture& source, uint32_t seed, VkPipeline pipeline,
                VkRect2D area) const;

    VkSampler sampler_;
    VkPipelineLayout layout_;
    VkPipeline forPasses_;
    VkPipeline forRendering_;
    std::map<std::pair<VkAttachmentLoadOp, VkImageLayout>, VkRenderPass> renderPasses_;
};

// Random work of many kinds, by --seed, with an output every few submissions.
void shuffle(const Program& program);

}  // namespace scenarios
