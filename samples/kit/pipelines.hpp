#pragma once

#include "samples/kit/canvas.hpp"

namespace kit {

// pcap_add_shaders makes arrays that convert to this.
using Spirv = std::span<const uint32_t>;

VkShaderModule makeShader(Gpu& gpu, Spirv code);
VkPipelineShaderStageCreateInfo makeStage(Gpu& gpu, VkShaderStageFlagBits stage, Spirv code,
                                          const VkSpecializationInfo* specialization = nullptr);

VkDescriptorSetLayout makeSetLayout(Gpu& gpu, const std::vector<VkDescriptorSetLayoutBinding>& bindings,
                                    VkDescriptorSetLayoutCreateFlags flags = 0, const void* next = nullptr);

struct DescriptorSet {
    VkDescriptorSetLayout layout;
    VkDescriptorSet handle;

    void bind(VkCommandBuffer commands, VkPipelineBindPoint point, VkPipelineLayout pipelineLayout) const;
};

// Nothing is written to it yet.
DescriptorSet makeSet(Gpu& gpu, const std::vector<VkDescriptorSetLayoutBinding>& bindings,
                      const void* layoutNext = nullptr);
// Whole storage buffers at bindings 0, 1..., for all stages.
DescriptorSet makeStorageSet(Gpu& gpu, const std::vector<VkBuffer>& buffers);

VkPipelineLayout makeLayout(Gpu& gpu, const std::vector<VkPushConstantRange>& ranges,
                            VkDescriptorSetLayout set = VK_NULL_HANDLE);

VkPipeline makeComputePipeline(Gpu& gpu, VkPipelineLayout layout, Spirv code,
                               const VkSpecializationInfo* specialization = nullptr);

// A pipeline that draws triangle lists over a whole canvas, with a less-or-equal depth test and no vertex
// input, culling or blending. `info` points to the other members: change any of them, then create().
struct GraphicsPipeline {
    GraphicsPipeline(Gpu& gpu, const Canvas& canvas, VkPipelineLayout layout, Spirv vertex, Spirv fragment);
    GraphicsPipeline(const GraphicsPipeline&) = delete;
    GraphicsPipeline& operator=(const GraphicsPipeline&) = delete;

    VkPipeline create(Gpu& gpu) const;

    VkPipelineShaderStageCreateInfo stages[2];
    VkPipelineVertexInputStateCreateInfo vertexInput;
    VkPipelineInputAssemblyStateCreateInfo inputAssembly;
    VkViewport viewport;
    VkRect2D scissor;
    VkPipelineViewportStateCreateInfo viewportState;
    VkPipelineRasterizationStateCreateInfo rasterization;
    VkPipelineMultisampleStateCreateInfo multisample;
    VkPipelineDepthStencilStateCreateInfo depthStencil;
    VkPipelineColorBlendAttachmentState blendAttachment;
    VkPipelineColorBlendStateCreateInfo blend;
    VkGraphicsPipelineCreateInfo info;
};

VkPipeline makeGraphicsPipeline(Gpu& gpu, const Canvas& canvas, VkPipelineLayout layout, Spirv vertex,
                                Spirv fragment);

template <class T>
void push(VkCommandBuffer commands, VkPipelineLayout layout, VkShaderStageFlags stages, uint32_t offset,
          const T& value) {
    vkCmdPushConstants(commands, layout, stages, offset, sizeof value, &value);
}

}  // namespace kit
