#include "samples/kit/canvas.hpp"

namespace kit {
namespace {

VkAttachmentDescription clearedAttachment(VkFormat format) {
    return {.format = format,
            .samples = VK_SAMPLE_COUNT_1_BIT,
            .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR,
            .storeOp = VK_ATTACHMENT_STORE_OP_STORE,
            .stencilLoadOp = VK_ATTACHMENT_LOAD_OP_DONT_CARE,
            .stencilStoreOp = VK_ATTACHMENT_STORE_OP_DONT_CARE,
            .finalLayout = VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL};
}

VkRenderPass makeRenderPass(Gpu& gpu) {
    const VkAttachmentDescription attachments[] = {clearedAttachment(Canvas::kColorFormat),
                                                   clearedAttachment(Canvas::kDepthFormat)};
    const VkAttachmentReference color{0, VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL};
    const VkAttachmentReference depth{1, VK_IMAGE_LAYOUT_DEPTH_STENCIL_ATTACHMENT_OPTIMAL};
    const VkSubpassDescription subpass{
        .colorAttachmentCount = 1, .pColorAttachments = &color, .pDepthStencilAttachment = &depth};
    const VkSubpassDependency beforeCopies{.srcSubpass = 0,
                                           .dstSubpass = VK_SUBPASS_EXTERNAL,
                                           .srcStageMask = VK_PIPELINE_STAGE_ALL_GRAPHICS_BIT,
                                           .dstStageMask = VK_PIPELINE_STAGE_TRANSFER_BIT,
                                           .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
                                           .dstAccessMask = VK_ACCESS_TRANSFER_READ_BIT};
    return gpu.create(vkCreateRenderPass, vkDestroyRenderPass,
                      {.sType = VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO,
                       .attachmentCount = 2,
                       .pAttachments = attachments,
                       .subpassCount = 1,
                       .pSubpasses = &subpass,
                       .dependencyCount = 1,
                       .pDependencies = &beforeCopies});
}

}  // namespace

Canvas::Canvas(Gpu& gpu, VkExtent2D size)
    : color(makeImage(gpu, size, kColorFormat,
                      VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT)),
      depth(makeImage(gpu, size, kDepthFormat,
                      VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT)),
      pixels(makeBuffer(gpu, VkDeviceSize{4} * size.width * size.height, VK_BUFFER_USAGE_TRANSFER_DST_BIT)),
      renderPass(makeRenderPass(gpu)) {
    const VkImageView views[] = {color.view, depth.view};
    framebuffer = gpu.create(vkCreateFramebuffer, vkDestroyFramebuffer,
                             {.sType = VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO,
                              .renderPass = renderPass,
                              .attachmentCount = 2,
                              .pAttachments = views,
                              .width = size.width,
                              .height = size.height,
                              .layers = 1});
}

void Canvas::beginPass(VkCommandBuffer commands, VkSubpassContents contents) const {
    const VkClearValue clears[] = {{.color = {{0.08f, 0.09f, 0.12f, 1}}}, {.depthStencil = {1, 0}}};
    const VkRenderPassBeginInfo info{.sType = VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO,
                                     .renderPass = renderPass,
                                     .framebuffer = framebuffer,
                                     .renderArea = {{0, 0}, color.size},
                                     .clearValueCount = 2,
                                     .pClearValues = clears};
    vkCmdBeginRenderPass(commands, &info, contents);
}

void Canvas::endPassAndRead(VkCommandBuffer commands) const {
    vkCmdEndRenderPass(commands);
    copyToBuffer(commands, color, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, pixels);
}

}  // namespace kit
