#pragma once

#include <span>

#include "schema/api/editing/call_builder.hpp"

namespace pcap::snapshot {

// A pass that covers its framebuffer with one triangle for each instance. All of it lives until the builder
// cleans up.
class CoverPass {
public:
    // The attachment is in VK_IMAGE_LAYOUT_GENERAL. With no view there is none.
    CoverPass(CallBuilder& calls, VkDevice device, VkExtent2D extent, VkImageView view = VK_NULL_HANDLE,
              VkFormat format = VK_FORMAT_UNDEFINED, VkSampleCountFlagBits samples = VK_SAMPLE_COUNT_1_BIT);

    // It writes only this aspect. Its scissor and its stencil write mask are dynamic. With no code, it has no
    // fragment shader.
    VkPipeline pipeline(VkPipelineLayout layout, std::span<const uint32_t> fragmentCode = {},
                        VkImageAspectFlags aspect = 0) const;
    void begin(VkCommandBuffer commands, VkPipeline pipeline) const;

private:
    CallBuilder& calls_;
    VkDevice device_;
    VkExtent2D extent_;
    VkSampleCountFlagBits samples_;
    VkRenderPass pass_ = VK_NULL_HANDLE;
    VkFramebuffer framebuffer_ = VK_NULL_HANDLE;
};

// With one set, or none if that is null.
VkPipelineLayout createLayout(CallBuilder& calls, VkDevice device,
                              VkDescriptorSetLayout set = VK_NULL_HANDLE);
VkPipeline createComputePipeline(CallBuilder& calls, VkDevice device, VkPipelineLayout layout,
                                 std::span<const uint32_t> code);

}  // namespace pcap::snapshot
