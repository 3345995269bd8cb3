#include "replay/player/feature_uses.hpp"

#include <spirv_cross/spirv.h>

#include <algorithm>
#include <span>

namespace pcap::player {
namespace {

using TakeFeature = std::function<void(const char* feature)>;

constexpr std::pair<SpvCapability, const char*> kCapabilities[] = {
    {SpvCapabilityGeometry, "geometryShader"},
    {SpvCapabilityTessellation, "tessellationShader"},
    {SpvCapabilityFloat16, "shaderFloat16"},
    {SpvCapabilityFloat64, "shaderFloat64"},
    {SpvCapabilityInt8, "shaderInt8"},
    {SpvCapabilityInt16, "shaderInt16"},
    {SpvCapabilityInt64, "shaderInt64"},
    {SpvCapabilityInt64Atomics, "shaderBufferInt64Atomics"},
    {SpvCapabilityImageGatherExtended, "shaderImageGatherExtended"},
    {SpvCapabilityStorageImageMultisample, "shaderStorageImageMultisample"},
    {SpvCapabilityClipDistance, "shaderClipDistance"},
    {SpvCapabilityCullDistance, "shaderCullDistance"},
    {SpvCapabilityImageCubeArray, "imageCubeArray"},
    {SpvCapabilitySampledCubeArray, "imageCubeArray"},
    {SpvCapabilitySampleRateShading, "sampleRateShading"},
    {SpvCapabilitySparseResidency, "shaderResourceResidency"},
    {SpvCapabilityMinLod, "shaderResourceMinLod"},
    {SpvCapabilityMultiViewport, "multiViewport"},
    {SpvCapabilityDrawParameters, "shaderDrawParameters"},
    {SpvCapabilityMultiView, "multiview"},
    {SpvCapabilityShaderLayer, "shaderOutputLayer"},
    {SpvCapabilityShaderViewportIndex, "shaderOutputViewportIndex"},
    {SpvCapabilityVariablePointers, "variablePointers"},
    {SpvCapabilityVariablePointersStorageBuffer, "variablePointersStorageBuffer"},
    {SpvCapabilityStorageBuffer16BitAccess, "storageBuffer16BitAccess"},
    {SpvCapabilityUniformAndStorageBuffer16BitAccess, "uniformAndStorageBuffer16BitAccess"},
    {SpvCapabilityStoragePushConstant16, "storagePushConstant16"},
    {SpvCapabilityStorageInputOutput16, "storageInputOutput16"},
    {SpvCapabilityStorageBuffer8BitAccess, "storageBuffer8BitAccess"},
    {SpvCapabilityUniformAndStorageBuffer8BitAccess, "uniformAndStorageBuffer8BitAccess"},
    {SpvCapabilityStoragePushConstant8, "storagePushConstant8"},
    {SpvCapabilityRuntimeDescriptorArray, "runtimeDescriptorArray"},
    {SpvCapabilityUniformBufferArrayNonUniformIndexing, "shaderUniformBufferArrayNonUniformIndexing"},
    {SpvCapabilitySampledImageArrayNonUniformIndexing, "shaderSampledImageArrayNonUniformIndexing"},
    {SpvCapabilityStorageBufferArrayNonUniformIndexing, "shaderStorageBufferArrayNonUniformIndexing"},
    {SpvCapabilityStorageImageArrayNonUniformIndexing, "shaderStorageImageArrayNonUniformIndexing"},
    {SpvCapabilityVulkanMemoryModel, "vulkanMemoryModel"},
    {SpvCapabilityPhysicalStorageBufferAddresses, "bufferDeviceAddress"},
    {SpvCapabilityDemoteToHelperInvocationEXT, "shaderDemoteToHelperInvocation"},
    {SpvCapabilityTransformFeedback, "transformFeedback"},
};

bool usesSecondSource(const VkPipelineColorBlendAttachmentState& blend) {
    const auto factors = {blend.srcColorBlendFactor, blend.dstColorBlendFactor, blend.srcAlphaBlendFactor,
                          blend.dstAlphaBlendFactor};
    return blend.blendEnable != VK_FALSE && std::ranges::any_of(factors, [](VkBlendFactor factor) {
               return factor >= VK_BLEND_FACTOR_SRC1_COLOR;
           });
}

void visitUses(const VkPipelineColorBlendStateCreateInfo& info, const TakeFeature& take) {
    if (info.logicOpEnable != VK_FALSE) take("logicOp");
    if (info.pAttachments == nullptr) return;
    if (std::ranges::any_of(std::span(info.pAttachments, info.attachmentCount), usesSecondSource)) {
        take("dualSrcBlend");
    }
}

void visitUses(const VkPipelineRasterizationStateCreateInfo& info, const TakeFeature& take) {
    if (info.depthClampEnable != VK_FALSE) take("depthClamp");
    if (info.polygonMode != VK_POLYGON_MODE_FILL) take("fillModeNonSolid");
    if (info.depthBiasEnable != VK_FALSE && info.depthBiasClamp != 0) take("depthBiasClamp");
    if (info.lineWidth > 1) take("wideLines");
}

void visitUses(const VkPipelineMultisampleStateCreateInfo& info, const TakeFeature& take) {
    if (info.sampleShadingEnable != VK_FALSE) take("sampleRateShading");
    if (info.alphaToOneEnable != VK_FALSE) take("alphaToOne");
}

void visitUses(const VkPipelineDepthStencilStateCreateInfo& info, const TakeFeature& take) {
    if (info.depthBoundsTestEnable != VK_FALSE) take("depthBounds");
}

void visitUses(const VkPipelineViewportStateCreateInfo& info, const TakeFeature& take) {
    if (info.viewportCount > 1) take("multiViewport");
}

void visitUses(const VkSamplerCreateInfo& info, const TakeFeature& take) {
    if (info.anisotropyEnable != VK_FALSE) take("samplerAnisotropy");
}

void visitUses(const VkBufferCreateInfo& info, const TakeFeature& take) {
    if ((info.flags & VK_BUFFER_CREATE_SPARSE_BINDING_BIT) != 0) take("sparseBinding");
    if ((info.flags & VK_BUFFER_CREATE_SPARSE_RESIDENCY_BIT) != 0) take("sparseResidencyBuffer");
    if ((info.usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0) take("bufferDeviceAddress");
}

void visitUses(const VkImageCreateInfo& info, const TakeFeature& take) {
    if ((info.flags & VK_IMAGE_CREATE_SPARSE_BINDING_BIT) != 0) take("sparseBinding");
}

void visitUses(const VkImageViewCreateInfo& info, const TakeFeature& take) {
    if (info.viewType == VK_IMAGE_VIEW_TYPE_CUBE_ARRAY) take("imageCubeArray");
}

void visitUses(const VkQueryPoolCreateInfo& info, const TakeFeature& take) {
    if (info.queryType == VK_QUERY_TYPE_PIPELINE_STATISTICS) take("pipelineStatisticsQuery");
}

template <class Info>
void visitUsesAs(const void* value, const TakeFeature& take) {
    visitUses(*static_cast<const Info*>(value), take);
}

}  // namespace

std::string_view featureOfCapability(uint32_t capability) {
    for (const auto& [known, feature] : kCapabilities) {
        if (static_cast<uint32_t>(known) == capability) return feature;
    }
    return {};
}

void visitFeaturesUsedBy(const StructInfo& type, const void* value, const TakeFeature& take) {
    switch (type.sType) {
        case VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO:
            return visitUsesAs<VkPipelineColorBlendStateCreateInfo>(value, take);
        case VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO:
            return visitUsesAs<VkPipelineRasterizationStateCreateInfo>(value, take);
        case VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO:
            return visitUsesAs<VkPipelineMultisampleStateCreateInfo>(value, take);
        case VK_STRUCTURE_TYPE_PIPELINE_DEPTH_STENCIL_STATE_CREATE_INFO:
            return visitUsesAs<VkPipelineDepthStencilStateCreateInfo>(value, take);
        case VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO:
            return visitUsesAs<VkPipelineViewportStateCreateInfo>(value, take);
        case VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO:
            return visitUsesAs<VkSamplerCreateInfo>(value, take);
        case VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO:
            return visitUsesAs<VkBufferCreateInfo>(value, take);
        case VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO:
            return visitUsesAs<VkImageCreateInfo>(value, take);
        case VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO:
            return visitUsesAs<VkImageViewCreateInfo>(value, take);
        case VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO:
            return visitUsesAs<VkQueryPoolCreateInfo>(value, take);
        case VK_STRUCTURE_TYPE_SAMPLER_YCBCR_CONVERSION_CREATE_INFO:
            return take("samplerYcbcrConversion");
        case VK_STRUCTURE_TYPE_FRAMEBUFFER_ATTACHMENTS_CREATE_INFO:
            return take("imagelessFramebuffer");
        case VK_STRUCTURE_TYPE_RENDERING_INFO:
            return take("dynamicRendering");
        case VK_STRUCTURE_TYPE_DEPENDENCY_INFO:
            return take("synchronization2");
        case VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_INLINE_UNIFORM_BLOCK:
            return take("inlineUniformBlock");
        case VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_LIBRARY_CREATE_INFO_EXT:
            return take("graphicsPipelineLibrary");
        default:
            return;
    }
}

}  // namespace pcap::player
