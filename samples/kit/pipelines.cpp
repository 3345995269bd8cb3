#include "samples/kit/pipelines.hpp"

namespace kit {

VkShaderModule makeShader(Gpu& gpu, Spirv code) {
    return gpu.create(vkCreateShaderModule, vkDestroyShaderModule,
                      {.sType = VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO,
                       .codeSize = code.size_bytes(),
                       .pCode = code.data()});
}

VkPipelineShaderStageCreateInfo makeStage(Gpu& gpu, VkShaderStageFlagBits stage, Spirv code,
                                          const VkSpecializationInfo* specialization) {
    return {.sType = VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO,
            .stage = stage,
            .module = makeShader(gpu, code),
            .pName = "main",
            .pSpecializationInfo = specialization};
}

VkDescriptorSetLayout makeSetLayout(Gpu& gpu, const std::vector<VkDescriptorSetLayoutBinding>& bindings,
                                    VkDescriptorSetLayoutCreateFlags flags, const void* next) {
    return gpu.create(vkCreateDescriptorSetLayout, vkDestroyDescriptorSetLayout,
                      {.sType = VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO,
                       .pNext = next,
                       .flags = flags,
                       .bindingCount = static_cast<uint32_t>(bindings.size()),
                       .pBindings = bindings.data()});
}

void DescriptorSet::bind(VkCommandBuffer commands, VkPipelineBindPoint point,
                         VkPipelineLayout pipelineLayout) const {
    vkCmdBindDescriptorSets(commands, point, pipelineLayout, 0, 1, &handle, 0, nullptr);
}

DescriptorSet makeSet(Gpu& gpu, const std::vector<VkDescriptorSetLayoutBinding>& bindings,
                      const void* layoutNext) {
    VkDescriptorPoolInlineUniformBlockCreateInfo inlineBlocks{
        VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_INLINE_UNIFORM_BLOCK_CREATE_INFO};
    std::vector<VkDescriptorPoolSize> sizes(bindings.size());
    for (size_t index = 0; index < bindings.size(); ++index) {
        sizes[index] = {bindings[index].descriptorType, bindings[index].descriptorCount};
        if (sizes[index].type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK) {
            ++inlineBlocks.maxInlineUniformBlockBindings;
        }
    }
    VkDescriptorPool pool =
        gpu.create(vkCreateDescriptorPool, vkDestroyDescriptorPool,
                   {.sType = VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO,
                    .pNext = inlineBlocks.maxInlineUniformBlockBindings > 0 ? &inlineBlocks : nullptr,
                    .maxSets = 1,
                    .poolSizeCount = static_cast<uint32_t>(sizes.size()),
                    .pPoolSizes = sizes.data()});
    DescriptorSet set{.layout = makeSetLayout(gpu, bindings, 0, layoutNext)};
    const VkDescriptorSetAllocateInfo info{.sType = VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO,
                                           .descriptorPool = pool,
                                           .descriptorSetCount = 1,
                                           .pSetLayouts = &set.layout};
    check(vkAllocateDescriptorSets(gpu.device, &info, &set.handle));
    return set;
}

DescriptorSet makeStorageSet(Gpu& gpu, const std::vector<VkBuffer>& buffers) {
    std::vector<VkDescriptorSetLayoutBinding> bindings(buffers.size());
    for (uint32_t binding = 0; binding < buffers.size(); ++binding) {
        bindings[binding] = {binding, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, VK_SHADER_STAGE_ALL};
    }
    const DescriptorSet set = makeSet(gpu, bindings);
    for (uint32_t binding = 0; binding < buffers.size(); ++binding) {
        const VkDescriptorBufferInfo whole{buffers[binding], 0, VK_WHOLE_SIZE};
        const VkWriteDescriptorSet write{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                         .dstSet = set.handle,
                                         .dstBinding = binding,
                                         .descriptorCount = 1,
                                         .descriptorType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                                         .pBufferInfo = &whole};
        vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
    }
    return set;
}

VkPipelineLayout makeLayout(Gpu& gpu, const std::vector<VkPushConstantRange>& ranges,
                            VkDescriptorSetLayout set) {
    return gpu.create(vkCreatePipelineLayout, vkDestroyPipelineLayout,
                      {.sType = VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO,
                       .setLayoutCount = set ? 1u : 0u,
                       .pSetLayouts = &set,
                       .pushConstantRangeCount = static_cast<uint32_t>(ranges.size()),
                       .pPushConstantRanges = ranges.data()});
}

VkPipeline makeComputePipeline(Gpu& gpu, VkPipelineLayout layout, Spirv code,
                               const VkSpecializationInfo* specialization) {
    const VkComputePipelineCreateInfo info{
        .sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
        .stage = makeStage(gpu, VK_SHADER_STAGE_COMPUTE_BIT, code, specialization),
        .layout = layout};
    VkPipeline pipeline = VK_NULL_HANDLE;
    check(vkCreateComputePipelines(gpu.device, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
    return gpu.own(pipeline, vkDestroyPipeline);
}

GraphicsPipeline::GraphicsPipeline(Gpu& gpu, const Canvas& canvas, VkPipelineLayout layout, Spirv vertex,
                                   Spirv fragment)
    : stages{makeStage(gpu, VK_SHADER_STAGE_VERTEX_BIT, vertex),
             makeStage(gpu, VK_SHADER_STAGE_FRAGMENT_BIT, fragment)},
      vertexInput{.sType = VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO},
      inputAssembly{.sType = VK_STRUCTURE_TYPE_PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO,
                    .topology = VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST},
      viewport{.width = static_cast<float>(canvas.color.size.width),
               .height = static_cast<float>(canvas.color.size.height),
               .maxDepth = 1},
      scissor{.extent = canvas.color.size},
      viewportState{.sType = VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO,
                    .viewportCount = 1,
                    .pViewports = &viewport,
                    .scissorCount = 1,
                    .pScissors = &scissor},
      rasterization{.sType = VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO, .lineWidth = 1},
      multisample{.sType = VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO,
                  .rasterizationSamples = VK_SAMPLE_COUNT_1_BIT},
      depthStencil{.sType = VK_STRUCTURE_TYPE_PIPELINE_DEPTH_STENCIL_STATE_CREATE_INFO,
                   .depthTestEnable = VK_TRUE,
                   .depthWriteEnable = VK_TRUE,
                   .depthCompareOp = VK_COMPARE_OP_LESS_OR_EQUAL},
      blendAttachment{.colorWriteMask = VK_COLOR_COMPONENT_R_BIT | VK_COLOR_COMPONENT_G_BIT |
                                        VK_COLOR_COMPONENT_B_BIT | VK_COLOR_COMPONENT_A_BIT},
      blend{.sType = VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO,
            .attachmentCount = 1,
            .pAttachments = &blendAttachment},
      info{.sType = VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO,
           .stageCount = 2,
           .pStages = stages,
           .pVertexInputState = &vertexInput,
           .pInputAssemblyState = &inputAssembly,
           .pViewportState = &viewportState,
           .pRasterizationState = &rasterization,
           .pMultisampleState = &multisample,
           .pDepthStencilState = &depthStencil,
           .pColorBlendState = &blend,
           .layout = layout,
           .renderPass = canvas.renderPass} {}

VkPipeline GraphicsPipeline::create(Gpu& gpu) const {
    VkPipeline pipeline = VK_NULL_HANDLE;
    check(vkCreateGraphicsPipelines(gpu.device, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
    return gpu.own(pipeline, vkDestroyPipeline);
}

VkPipeline makeGraphicsPipeline(Gpu& gpu, const Canvas& canvas, VkPipelineLayout layout, Spirv vertex,
                                Spirv fragment) {
    return GraphicsPipeline(gpu, canvas, layout, vertex, fragment).create(gpu);
}

}  // namespace kit
