#include "schema/snapshot/restore/own_pipelines.hpp"

#include <vector>

#include "schema/api/formats.hpp"
#include "shaders/cover.vert.h"

namespace pcap::snapshot {
namespace {

VkPipelineShaderStageCreateInfo createStage(CallBuilder& calls, VkDevice device, VkShaderStageFlagBits stage,
                                            std::span<const uint32_t> code) {
    VkShaderModule module =
        calls.create<VkShaderModule, args::vkCreateShaderModule, args::vkDestroyShaderModule>(
            device, VkShaderModuleCreateInfo{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0,
                                             code.size_bytes(), code.data()});
    return {VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, nullptr, 0, stage, module, "main"};
}

template <class Create, class Info>
VkPipeline createPipeline(CallBuilder& calls, VkDevice device, const Info& info) {
    auto pipeline = calls.newHandle<VkPipeline>();
    calls(Create{device, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline});
    calls.atCleanUp(args::vkDestroyPipeline{device, pipeline});
    return pipeline;
}

}  // namespace

CoverPass::CoverPass(CallBuilder& calls, VkDevice device, VkExtent2D extent, VkImageView view,
                     VkFormat format, VkSampleCountFlagBits samples)
    : calls_(calls), device_(device), extent_(extent), samples_(samples) {
    constexpr VkImageLayout kLayout = VK_IMAGE_LAYOUT_GENERAL;
    const uint32_t count = view != VK_NULL_HANDLE ? 1 : 0;
    const bool isColor = count != 0 && aspectsOf(*findFormat(format)) == VK_IMAGE_ASPECT_COLOR_BIT;
    const VkAttachmentDescription attachment{0,
                                             format,
                                             samples,
                                             VK_ATTACHMENT_LOAD_OP_LOAD,
                                             VK_ATTACHMENT_STORE_OP_STORE,
                                             VK_ATTACHMENT_LOAD_OP_LOAD,
                                             VK_ATTACHMENT_STORE_OP_STORE,
                                             kLayout,
                                             kLayout};
    const VkAttachmentReference reference{0, kLayout};
    const VkSubpassDescription subpass{
        .colorAttachmentCount = isColor ? 1U : 0U,
        .pColorAttachments = isColor ? &reference : nullptr,
        .pDepthStencilAttachment = count != 0 && !isColor ? &reference : nullptr};
    pass_ = calls.create<VkRenderPass, args::vkCreateRenderPass, args::vkDestroyRenderPass>(
        device, VkRenderPassCreateInfo{VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO, nullptr, 0, count,
                                       &attachment, 1, &subpass});
    framebuffer_ = calls.create<VkFramebuffer, args::vkCreateFramebuffer, args::vkDestroyFramebuffer>(
        device, VkFramebufferCreateInfo{VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO, nullptr, 0, pass_, count,
                                        &view, extent.width, extent.height, 1});
}

VkPipeline CoverPass::pipeline(VkPipelineLayout layout, std::span<const uint32_t> fragmentCode,
                               VkImageAspectFlags aspect) const {
    std::vector stages{createStage(calls_, device_, VK_SHADER_STAGE_VERTEX_BIT, cover_vert)};
    if (!fragmentCode.empty())
        stages.push_back(createStage(calls_, device_, VK_SHADER_STAGE_FRAGMENT_BIT, fragmentCode));
    const VkPipelineVertexInputStateCreateInfo input{
        VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO};
    const VkPipelineInputAssemblyStateCreateInfo assembly{
        VK_STRUCTURE_TYPE_PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO, nullptr, 0,
        VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST};
    const VkViewport viewport{0, 0, static_cast<float>(extent_.width), static_cast<float>(extent_.height),
                              0, 1};
    const VkPipelineViewportStateCreateInfo viewports{
        VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO, nullptr, 0, 1, &viewport, 1};
    const VkPipelineRasterizationStateCreateInfo raster{
        .sType = VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO, .lineWidth = 1};
    const VkPipelineMultisampleStateCreateInfo multisample{
        VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO, nullptr, 0, samples_};
    const VkStencilOpState replace{
        VK_STENCIL_OP_KEEP, VK_STENCIL_OP_REPLACE, VK_STENCIL_OP_KEEP, VK_COMPARE_OP_ALWAYS, 0, 0, UINT8_MAX};
    const VkBool32 isDepth = aspect == VK_IMAGE_ASPECT_DEPTH_BIT ? VK_TRUE : VK_FALSE;
    const VkBool32 isStencil = aspect == VK_IMAGE_ASPECT_STENCIL_BIT ? VK_TRUE : VK_FALSE;
    const VkPipelineDepthStencilStateCreateInfo depth{
        VK_STRUCTURE_TYPE_PIPELINE_DEPTH_STENCIL_STATE_CREATE_INFO,
        nullptr,
        0,
        isDepth,
        isDepth,
        VK_COMPARE_OP_ALWAYS,
        VK_FALSE,
        isStencil,
        replace,
        replace};
    const VkPipelineColorBlendAttachmentState plain{.colorWriteMask =
                                                        VK_COLOR_COMPONENT_R_BIT | VK_COLOR_COMPONENT_G_BIT |
                                                        VK_COLOR_COMPONENT_B_BIT | VK_COLOR_COMPONENT_A_BIT};
    const VkPipelineColorBlendStateCreateInfo blend{
        .sType = VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO,
        .attachmentCount = 1,
        .pAttachments = &plain};
    constexpr std::array kDynamic{VK_DYNAMIC_STATE_SCISSOR, VK_DYNAMIC_STATE_STENCIL_WRITE_MASK};
    const VkPipelineDynamicStateCreateInfo dynamic{VK_STRUCTURE_TYPE_PIPELINE_DYNAMIC_STATE_CREATE_INFO,
                                                   nullptr, 0, kDynamic.size(), kDynamic.data()};
    return createPipeline<args::vkCreateGraphicsPipelines>(
        calls_, device_,
        VkGraphicsPipelineCreateInfo{
            VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO, nullptr, 0, static_cast<uint32_t>(stages.size()),
            stages.data(), &input, &assembly, nullptr, &viewports, &raster, &multisample,
            (isDepth | isStencil) != 0 ? &depth : nullptr,
            aspect == VK_IMAGE_ASPECT_COLOR_BIT ? &blend : nullptr, &dynamic, layout, pass_});
}

void CoverPass::begin(VkCommandBuffer commands, VkPipeline pipeline) const {
    const VkRenderPassBeginInfo info{
        VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO, nullptr, pass_, framebuffer_, {{}, extent_}};
    calls_(args::vkCmdBeginRenderPass{commands, &info, VK_SUBPASS_CONTENTS_INLINE});
    calls_(args::vkCmdBindPipeline{commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline});
    calls_(args::vkCmdSetScissor{commands, 0, 1, &info.renderArea});
    calls_(args::vkCmdSetStencilWriteMask{commands, VK_STENCIL_FACE_FRONT_AND_BACK, 0});
}

VkPipelineLayout createLayout(CallBuilder& calls, VkDevice device, VkDescriptorSetLayout set) {
    return calls.create<VkPipelineLayout, args::vkCreatePipelineLayout, args::vkDestroyPipelineLayout>(
        device, VkPipelineLayoutCreateInfo{VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, nullptr, 0,
                                           set != VK_NULL_HANDLE ? 1U : 0U, &set});
}

VkPipeline createComputePipeline(CallBuilder& calls, VkDevice device, VkPipelineLayout layout,
                                 std::span<const uint32_t> code) {
    return createPipeline<args::vkCreateComputePipelines>(
        calls, device,
        VkComputePipelineCreateInfo{VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, nullptr, 0,
                                    createStage(calls, device, VK_SHADER_STAGE_COMPUTE_BIT, code), layout});
}

}  // namespace pcap::snapshot
