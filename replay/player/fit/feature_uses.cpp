#include "replay/player/fit/feature_uses.hpp"

#include <algorithm>
#include <span>

#include "schema/api/buffer_usage.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/api/struct_walk.hpp"

namespace pcap::player {
namespace {

using TakeFeature = std::function<void(const char* feature)>;

using NamedFeature = std::pair<std::string_view, const char*>;

// By the start of the command's name.
constexpr NamedFeature kCommands[] = {
    {"vkCmdDrawMulti", "multiDraw"},
    {"vkCmdDrawMeshTasks", "meshShader"},
    {"vkCmdDrawIndirectCount", "drawIndirectCount"},
    {"vkCmdDrawIndexedIndirectCount", "drawIndirectCount"},
    {"vkCmdTraceRaysIndirectKHR", "rayTracingPipelineTraceRaysIndirect"},
    {"vkCmdTraceRaysIndirect2KHR", "rayTracingPipelineTraceRaysIndirect2"},
    {"vkCmdBuildAccelerationStructuresIndirect", "accelerationStructureIndirectBuild"},
    {"vkCmdBeginTransformFeedback", "transformFeedback"},
    {"vkCmdBeginConditionalRendering", "conditionalRendering"},
    {"vkCreateShadersEXT", "shaderObject"},
    {"vkCreateRayTracingPipelines", "rayTracingPipeline"},
    {"vkCreateAccelerationStructure", "accelerationStructure"},
    {"vkCopyMemoryToImage", "hostImageCopy"},
    {"vkCopyImageTo", "hostImageCopy"},
    {"vkTransitionImageLayout", "hostImageCopy"},
    {"vkGetDescriptorEXT", "descriptorBuffer"},
    {"vkCmdBindDescriptorBuffer", "descriptorBuffer"},
    {"vkCmdPushDataEXT", "descriptorHeap"},
    {"vkCmdBindResourceHeap", "descriptorHeap"},
    {"vkCmdBindSamplerHeap", "descriptorHeap"},
    {"vkCreateIndirectCommandsLayout", "deviceGeneratedCommands"},
    {"vkCmdCopyMemoryIndirect", "indirectMemoryCopy"},
    {"vkCmdCopyMemoryToImageIndirect", "indirectMemoryToImageCopy"},
    {"vkResetQueryPool", "hostQueryReset"},
};

// By the start of the value's name.
constexpr NamedFeature kValues[] = {
    {"VK_INDEX_TYPE_UINT8", "indexTypeUint8"},
    {"VK_POLYGON_MODE_LINE", "fillModeNonSolid"},
    {"VK_POLYGON_MODE_POINT", "fillModeNonSolid"},
    {"VK_PRIMITIVE_TOPOLOGY_LINE_LIST_WITH", "geometryShader"},
    {"VK_PRIMITIVE_TOPOLOGY_LINE_STRIP_WITH", "geometryShader"},
    {"VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST_WITH", "geometryShader"},
    {"VK_PRIMITIVE_TOPOLOGY_TRIANGLE_STRIP_WITH", "geometryShader"},
    {"VK_PRIMITIVE_TOPOLOGY_PATCH_LIST", "tessellationShader"},
    {"VK_PIPELINE_STAGE_GEOMETRY", "geometryShader"},
    {"VK_PIPELINE_STAGE_2_GEOMETRY", "geometryShader"},
    {"VK_PIPELINE_STAGE_TESSELLATION", "tessellationShader"},
    {"VK_PIPELINE_STAGE_2_TESSELLATION", "tessellationShader"},
    {"VK_SAMPLER_ADDRESS_MODE_MIRROR_CLAMP", "samplerMirrorClampToEdge"},
    {"VK_SAMPLER_REDUCTION_MODE_M", "samplerFilterMinmax"},
    {"VK_BORDER_COLOR_FLOAT_CUSTOM", "customBorderColors"},
    {"VK_BORDER_COLOR_INT_CUSTOM", "customBorderColors"},
    {"VK_LINE_RASTERIZATION_MODE_RECTANGULAR_SMOOTH", "smoothLines"},
    {"VK_LINE_RASTERIZATION_MODE_RECTANGULAR", "rectangularLines"},
    {"VK_LINE_RASTERIZATION_MODE_BRESENHAM", "bresenhamLines"},
    {"VK_PROVOKING_VERTEX_MODE_LAST", "provokingVertexLast"},
    {"VK_QUERY_CONTROL_PRECISE", "occlusionQueryPrecise"},
    {"VK_QUERY_TYPE_PRIMITIVES_GENERATED", "primitivesGeneratedQuery"},
    {"VK_SEMAPHORE_TYPE_TIMELINE", "timelineSemaphore"},
    {"VK_DESCRIPTOR_TYPE_MUTABLE", "mutableDescriptorType"},
    {"VK_DESCRIPTOR_BINDING_PARTIALLY_BOUND", "descriptorBindingPartiallyBound"},
    {"VK_DESCRIPTOR_BINDING_VARIABLE_DESCRIPTOR_COUNT", "descriptorBindingVariableDescriptorCount"},
    {"VK_DESCRIPTOR_BINDING_UPDATE_UNUSED", "descriptorBindingUpdateUnusedWhilePending"},
    {"VK_DYNAMIC_STATE_VERTEX_INPUT_EXT", "vertexInputDynamicState"},
    {"VK_DYNAMIC_STATE_LOGIC_OP_EXT", "extendedDynamicState2LogicOp"},
    {"VK_DYNAMIC_STATE_PATCH_CONTROL_POINTS", "extendedDynamicState2PatchControlPoints"},
    {"VK_IMAGE_CREATE_PROTECTED", "protectedMemory"},
    {"VK_BUFFER_CREATE_PROTECTED", "protectedMemory"},
};

const char* findByStart(std::span<const NamedFeature> table, std::string_view name) {
    for (const auto& [start, feature] : table) {
        if (name.starts_with(start)) return feature;
    }
    return nullptr;
}

template <class Item, class Handle>
bool hasNull(const Item* items, uint32_t count, Handle Item::*handle) {
    return items != nullptr && std::ranges::count(std::span(items, count), Handle{}, handle) != 0;
}

template <class Handle>
bool hasNull(const Handle* handles, uint32_t count) {
    return handles != nullptr && std::ranges::count(std::span(handles, count), Handle{}) != 0;
}

void visitUses(const VkWriteDescriptorSet& write, const TakeFeature& take) {
    const bool needsViews = write.descriptorType != VK_DESCRIPTOR_TYPE_SAMPLER;
    if ((needsViews && hasNull(write.pImageInfo, write.descriptorCount, &VkDescriptorImageInfo::imageView)) ||
        hasNull(write.pBufferInfo, write.descriptorCount, &VkDescriptorBufferInfo::buffer) ||
        hasNull(write.pTexelBufferView, write.descriptorCount)) {
        take("nullDescriptor");
    }
}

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
    if ((bufferUsageOf(info) & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0) take("bufferDeviceAddress");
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

}  // namespace

std::string featureOfValue(std::string_view name) {
    if (const char* feature = findByStart(kValues, name)) return feature;
    // VK_DYNAMIC_STATE_POLYGON_MODE_EXT takes extendedDynamicState3PolygonMode, and so on.
    constexpr std::string_view kState = "VK_DYNAMIC_STATE";
    if (!name.starts_with(kState) || !name.ends_with("_EXT")) return {};
    std::string feature = "extendedDynamicState3";
    for (size_t at = kState.size() + 1; at < name.rfind('_'); ++at) {
        if (name[at] != '_')
            feature += name[at - 1] == '_' ? name[at] : static_cast<char>(std::tolower(name[at]));
    }
    return feature;
}

void visitFeaturesUsedBy(const Call& call, const TakeFeature& take) {
    static const std::vector<const char*> ofCommands = [] {
        std::vector<const char*> features;
        for (const CommandInfo& command : allCommands())
            features.push_back(findByStart(kCommands, command.name));
        return features;
    }();
    if (const char* feature = ofCommands[static_cast<size_t>(call.id)]) take(feature);
    forEachChangeOf<operand::VertexBinding>(call, [&](const operand::VertexBinding& binding) {
        if (binding.buffer == VK_NULL_HANDLE) take("nullDescriptor");
    });
    if (const auto* draws = call.as<args::vkCmdDrawIndirect>()) {
        if (draws->drawCount > 1) take("multiDrawIndirect");
    } else if (const auto* indexed = call.as<args::vkCmdDrawIndexedIndirect>()) {
        if (indexed->drawCount > 1) take("multiDrawIndirect");
    } else if (const auto* line = call.as<args::vkCmdSetLineWidth>()) {
        if (line->lineWidth > 1) take("wideLines");
    } else if (const auto* bounds = call.as<args::vkCmdSetDepthBoundsTestEnable>()) {
        if (bounds->depthBoundsTestEnable != VK_FALSE) take("depthBounds");
    }
}

void visitFeaturesUsedBy(const StructInfo& type, const void* value, const TakeFeature& take) {
    switch (type.sType) {
        case VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO:
            return visitUses(structAt<VkPipelineColorBlendStateCreateInfo>(value), take);
        case VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO:
            return visitUses(structAt<VkPipelineRasterizationStateCreateInfo>(value), take);
        case VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO:
            return visitUses(structAt<VkPipelineMultisampleStateCreateInfo>(value), take);
        case VK_STRUCTURE_TYPE_PIPELINE_DEPTH_STENCIL_STATE_CREATE_INFO:
            return visitUses(structAt<VkPipelineDepthStencilStateCreateInfo>(value), take);
        case VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO:
            return visitUses(structAt<VkPipelineViewportStateCreateInfo>(value), take);
        case VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET:
            return visitUses(structAt<VkWriteDescriptorSet>(value), take);
        case VK_STRUCTURE_TYPE_SAMPLER_CREATE_INFO:
            return visitUses(structAt<VkSamplerCreateInfo>(value), take);
        case VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO:
            return visitUses(structAt<VkBufferCreateInfo>(value), take);
        case VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO:
            return visitUses(structAt<VkImageCreateInfo>(value), take);
        case VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO:
            return visitUses(structAt<VkImageViewCreateInfo>(value), take);
        case VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO:
            return visitUses(structAt<VkQueryPoolCreateInfo>(value), take);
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
