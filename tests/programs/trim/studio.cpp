#include "tests/programs/trim/studio.hpp"

#include "shaders/cover.vert.h"
#include "shaders/tint.frag.h"

namespace scenarios {
namespace {

constexpr VkFormat kPictureFormat = kit::Canvas::kColorFormat;
constexpr VkDescriptorSetLayoutBinding kSourceBinding{0, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, 1,
                                                      VK_SHADER_STAGE_FRAGMENT_BIT};

VkClearColorValue colorOf(uint32_t seed) {
    const auto channel = [&](uint32_t factor) { return static_cast<float>(seed * factor % 256) / 255; };
    return {{channel(11), channel(23), channel(47), 1}};
}

}  // namespace

void* Studio::features() {
    static VkPhysicalDeviceVulkan13Features chain{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES,
        .pNext = const_cast<void*>(withVulkan12().features),
        .synchronization2 = VK_TRUE,
        .dynamicRendering = VK_TRUE};
    return &chain;
}

Studio::Studio(const kit::GpuOptions& options)
    : gpu(options),
      output(kit::makeBuffer(gpu, kPictureBytes)),
      sampler_(makeSampler(gpu)),
      layout_(kit::makeLayout(gpu, {{VK_SHADER_STAGE_FRAGMENT_BIT, 0, sizeof(uint32_t)}},
                              kit::makeSetLayout(gpu, {kSourceBinding}))) {
    kit::GraphicsPipeline pipeline(gpu, kit::Canvas(gpu, kSize), layout_, cover_vert, tint_frag);
    const VkDynamicState scissor = VK_DYNAMIC_STATE_SCISSOR;
    const VkPipelineDynamicStateCreateInfo dynamic{VK_STRUCTURE_TYPE_PIPELINE_DYNAMIC_STATE_CREATE_INFO,
                                                   nullptr, 0, 1, &scissor};
    pipeline.depthStencil = {VK_STRUCTURE_TYPE_PIPELINE_DEPTH_STENCIL_STATE_CREATE_INFO};
    pipeline.info.pDynamicState = &dynamic;
    pipeline.info.renderPass = renderPassFor(VK_ATTACHMENT_LOAD_OP_CLEAR, VK_IMAGE_LAYOUT_UNDEFINED);
    forPasses_ = pipeline.create(gpu);
    const VkPipelineRenderingCreateInfo rendering{VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO, nullptr,
                                                  0, 1, &kPictureFormat};
    pipeline.info.renderPass = VK_NULL_HANDLE;
    pipeline.info.pNext = &rendering;
    forRendering_ = pipeline.create(gpu);
}

VkRenderPass Studio::renderPassFor(VkAttachmentLoadOp load, VkImageLayout initial) {
    VkRenderPass& pass = renderPasses_[{load, initial}];
    if (pass != VK_NULL_HANDLE) return pass;
    const VkAttachmentDescription attachment{.format = kPictureFormat,
                                             .samples = VK_SAMPLE_COUNT_1_BIT,
                                             .loadOp = load,
                                             .stencilLoadOp = VK_ATTACHMENT_LOAD_OP_DONT_CARE,
                                             .initialLayout = initial,
                                             .finalLayout = VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL};
    const VkAttachmentReference color{0, VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL};
    const VkSubpassDescription subpass{.colorAttachmentCount = 1, .pColorAttachments = &color};
    return pass = gpu.create(
               vkCreateRenderPass, vkDestroyRenderPass,
               {VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO, nullptr, 0, 1, &attachment, 1, &subpass});
}

Studio::Picture Studio::makePicture() {
    Picture picture{kit::makeImage(gpu, kSize, kPictureFormat,
                                   VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_SAMPLED_BIT |
                                       VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT),
                    kit::makeSet(gpu, {kSourceBinding})};
    picture.framebuffer = gpu.create(vkCreateFramebuffer, vkDestroyFramebuffer,
                                     {VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO, nullptr, 0,
                                      renderPassFor(VK_ATTACHMENT_LOAD_OP_CLEAR, VK_IMAGE_LAYOUT_UNDEFINED),
                                      1, &picture.image.view, kSize.width, kSize.height, 1});
    const VkDescriptorImageInfo source{sampler_, picture.image.view,
                                       VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL};
    const VkWriteDescriptorSet write{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                     .dstSet = picture.set.handle,
                                     .descriptorCount = 1,
                                     .descriptorType = kSourceBinding.descriptorType,
                                     .pImageInfo = &source};
    vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
    return picture;
}

VkBuffer Studio::makeHiddenBuffer(VkDeviceSize size, VkBufferUsageFlags usage) {
    VkBuffer buffer = kit::makeUnboundBuffer(gpu, size, usage);
    VkMemoryRequirements needs{};
    vkGetBufferMemoryRequirements(gpu.device, buffer, &needs);
    check(vkBindBufferMemory(gpu.device, buffer, kit::allocateMemory(gpu, needs, 0), 0));
    return buffer;
}

void Studio::change(VkCommandBuffer commands, Picture& picture, VkImageLayout layout) {
    if (picture.layout != layout) kit::transition(commands, picture.image.handle, picture.layout, layout);
    picture.layout = layout;
}

void Studio::clear(VkCommandBuffer commands, Picture& picture, uint32_t seed) {
    change(commands, picture, VK_IMAGE_LAYOUT_GENERAL);
    clearImage(commands, picture.image, colorOf(seed));
}

void Studio::stroke(VkCommandBuffer commands, const Picture& source, uint32_t seed, VkPipeline pipeline,
                    VkRect2D area) const {
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
    vkCmdSetScissor(commands, 0, 1, &area);
    source.set.bind(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, layout_);
    kit::push(commands, layout_, VK_SHADER_STAGE_FRAGMENT_BIT, 0, seed);
    vkCmdDraw(commands, 3, 1, 0, 0);
}

void Studio::draw(VkCommandBuffer commands, Picture& target, Picture& source, uint32_t seed,
                  const Pass& pass) {
    change(commands, source, VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL);
    const VkRect2D area{{0, 0}, {pass.coversAll ? kSize.width : kSize.width / 2, kSize.height}};
    const VkClearValue background{.color = colorOf(seed)};
    if (pass.isDynamic) {
        change(commands, target, VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL);
        const VkRenderingAttachmentInfo color{.sType = VK_STRUCTURE_TYPE_RENDERING_ATTACHMENT_INFO,
                                              .imageView = target.image.view,
                                              .imageLayout = target.layout,
                                              .loadOp = pass.load,
                                              .clearValue = background};
        const VkRenderingInfo info{
            VK_STRUCTURE_TYPE_RENDERING_INFO, nullptr, pass.flags, area, 1, 0, 1, &color};
        vkCmdBeginRendering(commands, &info);
        stroke(commands, source, seed, forRendering_, area);
        vkCmdEndRendering(commands);
        if ((pass.flags & VK_RENDERING_SUSPENDING_BIT) == 0) kit::fullBarrier(commands);
        return;
    }
    VkRenderPass renderPass = renderPassFor(pass.load, target.layout);
    const VkRenderPassBeginInfo info{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO,
                                     nullptr,
                                     renderPass,
                                     target.framebuffer,
                                     area,
                                     1,
                                     &background};
    if (pass.usesSecondary) {
        VkCommandBuffer secondary = gpu.allocateCommands(VK_COMMAND_BUFFER_LEVEL_SECONDARY);
        const VkCommandBufferInheritanceInfo inheritance{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO,
                                                         nullptr, renderPass};
        kit::beginCommands(secondary, VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT, &inheritance);
        stroke(secondary, source, seed, forPasses_, area);
        check(vkEndCommandBuffer(secondary));
        vkCmdBeginRenderPass(commands, &info, VK_SUBPASS_CONTENTS_SECONDARY_COMMAND_BUFFERS);
        vkCmdExecuteCommands(commands, 1, &secondary);
    } else {
        vkCmdBeginRenderPass(commands, &info, VK_SUBPASS_CONTENTS_INLINE);
        stroke(commands, source, seed, forPasses_, area);
    }
    vkCmdEndRenderPass(commands);
    kit::fullBarrier(commands);
    target.layout = VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL;
}

void Studio::show(VkCommandBuffer commands, Picture& picture) const {
    change(commands, picture, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL);
    kit::copyToBuffer(commands, picture.image, picture.layout, output);
    kit::fullBarrier(commands);
}

}  // namespace scenarios
