// Pointers and handles that the specification says are ignored hold garbage.
#include "tests/programs/capture/tools.hpp"

#include "shaders/triangle.frag.h"
#include "shaders/triangle.vert.h"

namespace scenarios {
namespace {

void inheritance(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer buffer = kit::makeBuffer(gpu, 16);
    const Adder adder(gpu, buffer.handle, buffer.handle);

    VkCommandBuffer secondary = gpu.allocateCommands(VK_COMMAND_BUFFER_LEVEL_SECONDARY);
    const VkCommandBufferInheritanceInfo outsidePass{
        .sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO,
        .renderPass = kGarbage,
        .framebuffer = kGarbage};
    kit::beginCommands(secondary, 0, &outsidePass);
    adder.add(secondary, {1, 0, 42});
    check(vkEndCommandBuffer(secondary));

    VkCommandBuffer primary = gpu.allocateCommands();
    kit::beginCommands(primary, 0, kGarbage);
    vkCmdExecuteCommands(primary, 1, &secondary);
    check(vkEndCommandBuffer(primary));
    gpu.submitAndWait(primary);
    program.report(buffer.bytes);
}

void descriptors(const Program& program) {
    kit::Gpu gpu;
    const kit::Buffer buffer = kit::makeBuffer(gpu, 16);
    const kit::Image image =
        kit::makeImage(gpu, {4, 4}, VK_FORMAT_R8G8B8A8_UNORM, VK_IMAGE_USAGE_SAMPLED_BIT);
    VkSampler sampler = makeSampler(gpu);
    constexpr VkShaderStageFlags kStage = VK_SHADER_STAGE_COMPUTE_BIT;
    const kit::DescriptorSet set =
        kit::makeSet(gpu, {{0, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, 1, kStage, kGarbage},
                           {1, VK_DESCRIPTOR_TYPE_SAMPLER, 1, kStage, nullptr},
                           {2, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1, kStage, &sampler}});

    const auto writeImage = [&](uint32_t binding, VkDescriptorType type, const VkDescriptorImageInfo& info) {
        const VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                         nullptr,
                                         set.handle,
                                         binding,
                                         0,
                                         1,
                                         type,
                                         &info,
                                         kGarbage,
                                         kGarbage};
        vkUpdateDescriptorSets(gpu.device, 1, &write, 0, kGarbage);
    };
    writeImage(0, VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, {kGarbage, image.view, VK_IMAGE_LAYOUT_GENERAL});
    writeImage(1, VK_DESCRIPTOR_TYPE_SAMPLER, {sampler, kGarbage});
    writeImage(2, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, {kGarbage, image.view, VK_IMAGE_LAYOUT_GENERAL});

    const kit::Buffer decoy = kit::makeBuffer(gpu, 16);
    const Adder adder(gpu, decoy.handle, decoy.handle);
    const VkDescriptorBufferInfo target{buffer.handle, 0, VK_WHOLE_SIZE};
    const VkWriteDescriptorSet write{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                     .dstSet = adder.set.handle,
                                     .dstBinding = 1,
                                     .descriptorCount = 1,
                                     .descriptorType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                                     .pImageInfo = kGarbage,
                                     .pBufferInfo = &target,
                                     .pTexelBufferView = kGarbage};
    vkUpdateDescriptorSets(gpu.device, 1, &write, 0, kGarbage);
    gpu.run(adder.adding({1, 0, 42}));
    program.report(buffer.bytes);
}

void queueFamilies(const Program& program) {
    kit::Gpu gpu;
    gpu.create(vkCreateImage, vkDestroyImage,
               {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                .imageType = VK_IMAGE_TYPE_2D,
                .format = VK_FORMAT_R8G8B8A8_UNORM,
                .extent = {4, 4, 1},
                .mipLevels = 1,
                .arrayLayers = 1,
                .samples = VK_SAMPLE_COUNT_1_BIT,
                .usage = VK_IMAGE_USAGE_SAMPLED_BIT,
                .queueFamilyIndexCount = 3,
                .pQueueFamilyIndices = kGarbage});
    VkBuffer exclusive = gpu.create(vkCreateBuffer, vkDestroyBuffer,
                                    {.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
                                     .size = 16,
                                     .usage = kit::kStorageAndTransfer,
                                     .queueFamilyIndexCount = 3,
                                     .pQueueFamilyIndices = kGarbage});
    const kit::Buffer buffer = kit::bindHostMemory(gpu, exclusive, 16);
    gpu.run(Adder(gpu, exclusive, exclusive).adding({1, 0, 42}));
    program.report(buffer.bytes);
}

// Draws a triangle with a pipeline that `spoil` has changed.
void drawTriangle(const Program& program, void (*spoil)(kit::GraphicsPipeline&)) {
    kit::Gpu gpu;
    const kit::Canvas canvas(gpu, {32, 32});
    kit::GraphicsPipeline description(gpu, canvas, kit::makeLayout(gpu, {}), triangle_vert, triangle_frag);
    description.info.pTessellationState = kGarbage;
    description.info.basePipelineHandle = kGarbage;
    description.vertexInput.pVertexBindingDescriptions = kGarbage;
    spoil(description);
    VkPipeline pipeline = description.create(gpu);
    gpu.run([&](VkCommandBuffer commands) {
        canvas.beginPass(commands);
        vkCmdSetViewport(commands, 0, 1, &description.viewport);
        vkCmdSetScissor(commands, 0, 1, &description.scissor);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
        vkCmdDraw(commands, 3, 1, 0, 0);
        canvas.endPassAndRead(commands);
    });
    program.report(canvas);
}

void dynamicState(const Program& program) {
    drawTriangle(program, [](kit::GraphicsPipeline& pipeline) {
        static constexpr VkDynamicState kStates[] = {VK_DYNAMIC_STATE_VIEWPORT, VK_DYNAMIC_STATE_SCISSOR};
        static constexpr VkPipelineDynamicStateCreateInfo kDynamic{
            VK_STRUCTURE_TYPE_PIPELINE_DYNAMIC_STATE_CREATE_INFO, nullptr, 0, 2, kStates};
        pipeline.info.pDynamicState = &kDynamic;
        pipeline.viewportState.pViewports = kGarbage;
        pipeline.viewportState.pScissors = kGarbage;
    });
}

void rasterizerOff(const Program& program) {
    drawTriangle(program, [](kit::GraphicsPipeline& pipeline) {
        pipeline.rasterization.rasterizerDiscardEnable = VK_TRUE;
        pipeline.info.stageCount = 1;
        pipeline.info.pViewportState = kGarbage;
        pipeline.info.pMultisampleState = kGarbage;
        pipeline.info.pDepthStencilState = kGarbage;
        pipeline.info.pColorBlendState = kGarbage;
    });
}

// Only the render pass tells that the depth and blend states are not read.
void noAttachments(const Program& program) {
    kit::Gpu gpu(withVulkan12());
    const kit::Canvas canvas(gpu, {32, 32});
    const VkSubpassDescription subpass{.pInputAttachments = kGarbage, .pColorAttachments = kGarbage};
    kit::GraphicsPipeline pipeline(gpu, canvas, kit::makeLayout(gpu, {}), triangle_vert, triangle_frag);
    pipeline.info.renderPass = gpu.create(
        vkCreateRenderPass, vkDestroyRenderPass,
        {.sType = VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO, .subpassCount = 1, .pSubpasses = &subpass});
    pipeline.info.stageCount = 1;
    pipeline.info.pDepthStencilState = kGarbage;
    pipeline.info.pColorBlendState = kGarbage;
    pipeline.create(gpu);
    addOnce(gpu, program, 42);
}

void imagelessFramebuffer(const Program& program) {
    kit::Gpu gpu(withVulkan12());
    const kit::Canvas canvas(gpu, {32, 32});
    const auto describe = [](VkImageUsageFlags usage, const VkFormat& format) {
        return VkFramebufferAttachmentImageInfo{
            VK_STRUCTURE_TYPE_FRAMEBUFFER_ATTACHMENT_IMAGE_INFO, nullptr, 0, usage, 32, 32, 1, 1, &format};
    };
    const VkFramebufferAttachmentImageInfo images[] = {
        describe(VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT, kit::Canvas::kColorFormat),
        describe(VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT, kit::Canvas::kDepthFormat)};
    const VkFramebufferAttachmentsCreateInfo attachments{
        VK_STRUCTURE_TYPE_FRAMEBUFFER_ATTACHMENTS_CREATE_INFO, nullptr, 2, images};
    gpu.create(vkCreateFramebuffer, vkDestroyFramebuffer,
               {VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO, &attachments, VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT,
                canvas.renderPass, 2, kGarbage, 32, 32, 1});
    addOnce(gpu, program, 42);
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv,
                    {{"inheritance", inheritance},
                     {"descriptors", descriptors},
                     {"queue_families", queueFamilies},
                     {"dynamic_state", dynamicState},
                     {"rasterizer_off", rasterizerOff},
                     {"no_attachments", noAttachments},
                     {"imageless_framebuffer", imagelessFramebuffer}});
}
