#include "capture/hooks/live_pipeline_state.hpp"

#include <algorithm>

#include "schema/api/editing/struct_edit.hpp"
#include "schema/api/pipeline_flags.hpp"

namespace pcap::capture {
namespace {

constexpr VkFlags kVertexInput = VK_GRAPHICS_PIPELINE_LIBRARY_VERTEX_INPUT_INTERFACE_BIT_EXT;
constexpr VkFlags kPreRasterization = VK_GRAPHICS_PIPELINE_LIBRARY_PRE_RASTERIZATION_SHADERS_BIT_EXT;
constexpr VkFlags kFragmentShader = VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_SHADER_BIT_EXT;
constexpr VkFlags kFragmentOutput = VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_OUTPUT_INTERFACE_BIT_EXT;

class Scrubber {
public:
    Scrubber(VkGraphicsPipelineCreateInfo& info, Arena& arena)
        : info_(info), arena_(arena), parts_(partsOf(info)) {}

    void run(std::optional<SubpassAttachments> subpass) {
        if (!hasShaders(info_)) {
            info_.stageCount = 0;
            info_.pStages = nullptr;
        }
        scrubGeometry();
        if (has(kPreRasterization) && info_.pRasterizationState != nullptr &&
            info_.pRasterizationState->rasterizerDiscardEnable != VK_FALSE &&
            !isDynamic(VK_DYNAMIC_STATE_RASTERIZER_DISCARD_ENABLE)) {
            info_.pViewportState = nullptr;
            parts_ &= ~(kFragmentShader | kFragmentOutput);
        }
        if (info_.pViewportState != nullptr) scrubViewports(ownCopy(info_.pViewportState, arena_));
        dropIfDynamic(VK_DYNAMIC_STATE_DISCARD_RECTANGLE_EXT, info_.pNext,
                      VK_STRUCTURE_TYPE_PIPELINE_DISCARD_RECTANGLE_STATE_CREATE_INFO_EXT,
                      &VkPipelineDiscardRectangleStateCreateInfoEXT::pDiscardRectangles);
        if (subpass) removeLink(info_.pNext, VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO, arena_);
        scrubFragments(subpass ? *subpass : renderingAttachments());
    }

private:
    bool has(VkFlags parts) const { return (parts_ & parts) != 0; }

    bool isDynamic(VkDynamicState state) const {
        if (info_.pDynamicState == nullptr) return false;
        const std::span states(info_.pDynamicState->pDynamicStates, info_.pDynamicState->dynamicStateCount);
        return std::ranges::find(states, state) != states.end();
    }

    bool hasStage(VkShaderStageFlags stages) const {
        return std::ranges::any_of(std::span(info_.pStages, info_.stageCount),
                                   [&](const auto& stage) { return (stage.stage & stages) != 0; });
    }

    template <class Link, class Pointer>
    void dropIfDynamic(VkDynamicState state, const void*& chain, VkStructureType sType,
                       Pointer Link::*member) {
        if (!isDynamic(state)) return;
        if (auto* link = ownLink<Link>(chain, sType, arena_)) link->*member = nullptr;
    }

    void scrubGeometry() {
        if (!has(kVertexInput) || hasStage(VK_SHADER_STAGE_MESH_BIT_EXT)) {
            info_.pVertexInputState = nullptr;
            info_.pInputAssemblyState = nullptr;
        }
        if (isDynamic(VK_DYNAMIC_STATE_VERTEX_INPUT_EXT)) info_.pVertexInputState = nullptr;
        if (!hasStage(VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT |
                      VK_SHADER_STAGE_TESSELLATION_EVALUATION_BIT)) {
            info_.pTessellationState = nullptr;
        }
        if (!has(kPreRasterization)) {
            info_.pViewportState = nullptr;
            info_.pRasterizationState = nullptr;
        }
    }

    void scrubViewports(VkPipelineViewportStateCreateInfo& state) {
        if (isDynamic(VK_DYNAMIC_STATE_VIEWPORT) || isDynamic(VK_DYNAMIC_STATE_VIEWPORT_WITH_COUNT))
            state.pViewports = nullptr;
        if (isDynamic(VK_DYNAMIC_STATE_SCISSOR) || isDynamic(VK_DYNAMIC_STATE_SCISSOR_WITH_COUNT))
            state.pScissors = nullptr;
        dropIfDynamic(VK_DYNAMIC_STATE_VIEWPORT_W_SCALING_NV, state.pNext,
                      VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_W_SCALING_STATE_CREATE_INFO_NV,
                      &VkPipelineViewportWScalingStateCreateInfoNV::pViewportWScalings);
        dropIfDynamic(VK_DYNAMIC_STATE_EXCLUSIVE_SCISSOR_NV, state.pNext,
                      VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_EXCLUSIVE_SCISSOR_STATE_CREATE_INFO_NV,
                      &VkPipelineViewportExclusiveScissorStateCreateInfoNV::pExclusiveScissors);
        dropIfDynamic(VK_DYNAMIC_STATE_VIEWPORT_SHADING_RATE_PALETTE_NV, state.pNext,
                      VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_SHADING_RATE_IMAGE_STATE_CREATE_INFO_NV,
                      &VkPipelineViewportShadingRateImageStateCreateInfoNV::pShadingRatePalettes);
    }

    SubpassAttachments renderingAttachments() {
        auto* rendering = ownLink<VkPipelineRenderingCreateInfo>(
            info_.pNext, VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO, arena_);
        if (rendering != nullptr && (partsOf(info_) & kFragmentOutput) == 0) {
            *rendering = {rendering->sType, rendering->pNext, rendering->viewMask};
        }
        // A fragment shader's library cannot know the formats, so it must give its depth state.
        if (!has(kFragmentOutput)) return {.hasDepthStencil = true};
        if (rendering == nullptr) return {};
        return {rendering->colorAttachmentCount != 0,
                rendering->depthAttachmentFormat != VK_FORMAT_UNDEFINED ||
                    rendering->stencilAttachmentFormat != VK_FORMAT_UNDEFINED};
    }

    void scrubFragments(SubpassAttachments attachments) {
        if (!has(kFragmentShader | kFragmentOutput)) info_.pMultisampleState = nullptr;
        if (!has(kFragmentShader) || !attachments.hasDepthStencil) info_.pDepthStencilState = nullptr;
        if (!has(kFragmentOutput) || !attachments.hasColor) info_.pColorBlendState = nullptr;

        if (info_.pMultisampleState != nullptr && isDynamic(VK_DYNAMIC_STATE_SAMPLE_MASK_EXT)) {
            ownCopy(info_.pMultisampleState, arena_).pSampleMask = nullptr;
        }
        const bool hasDynamicEquation = isDynamic(VK_DYNAMIC_STATE_COLOR_BLEND_EQUATION_EXT);
        if (info_.pColorBlendState != nullptr && hasDynamicEquation &&
            isDynamic(VK_DYNAMIC_STATE_COLOR_BLEND_ENABLE_EXT) &&
            isDynamic(VK_DYNAMIC_STATE_COLOR_WRITE_MASK_EXT)) {
            ownCopy(info_.pColorBlendState, arena_).pAttachments = nullptr;
        }
    }

    VkGraphicsPipelineCreateInfo& info_;
    Arena& arena_;
    VkGraphicsPipelineLibraryFlagsEXT parts_;
};

}  // namespace

VkGraphicsPipelineLibraryFlagsEXT partsOf(const VkGraphicsPipelineCreateInfo& info) {
    const auto* given = findInChain<VkGraphicsPipelineLibraryCreateInfoEXT>(
        info.pNext, VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_LIBRARY_CREATE_INFO_EXT);
    if (given != nullptr) return given->flags;
    const auto* linked = findInChain<VkPipelineLibraryCreateInfoKHR>(
        info.pNext, VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR);
    if (isLibrary(info) || (linked != nullptr && linked->libraryCount != 0)) return 0;
    return kVertexInput | kPreRasterization | kFragmentShader | kFragmentOutput;
}

bool hasShaders(const VkGraphicsPipelineCreateInfo& info) {
    return (partsOf(info) & (kPreRasterization | kFragmentShader)) != 0 && info.pStages != nullptr;
}

void dropIgnoredState(VkGraphicsPipelineCreateInfo& info, std::optional<SubpassAttachments> subpass,
                      Arena& arena) {
    Scrubber(info, arena).run(subpass);
}

}  // namespace pcap::capture
