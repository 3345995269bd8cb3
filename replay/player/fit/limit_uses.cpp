#include "replay/player/fit/limit_uses.hpp"

#include <fmt/format.h>
#include <spirv/unified1/spirv.hpp>

#include <algorithm>

#include "replay/shader/code.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/api/enum_names.hpp"
#include "schema/api/struct_walk.hpp"

namespace pcap::player {
namespace {

using Limits = VkPhysicalDeviceLimits;

#define LIMIT(name) &Limits::name, #name

struct DescriptorLimit {
    std::array<VkDescriptorType, 3> types;
    uint32_t Limits::*limit;
    const char* name;
};

constexpr VkDescriptorType kNoType = VK_DESCRIPTOR_TYPE_MAX_ENUM;
constexpr DescriptorLimit kDescriptorLimits[] = {
    {{VK_DESCRIPTOR_TYPE_SAMPLER, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER, kNoType},
     LIMIT(maxPerStageDescriptorSamplers)},
    {{VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE, VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER,
      VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER},
     LIMIT(maxPerStageDescriptorSampledImages)},
    {{VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER, kNoType},
     LIMIT(maxPerStageDescriptorStorageImages)},
    {{VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER, VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC, kNoType},
     LIMIT(maxPerStageDescriptorUniformBuffers)},
    {{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC, kNoType},
     LIMIT(maxPerStageDescriptorStorageBuffers)},
    {{VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC, kNoType, kNoType},
     LIMIT(maxDescriptorSetUniformBuffersDynamic)},
    {{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC, kNoType, kNoType},
     LIMIT(maxDescriptorSetStorageBuffersDynamic)},
};

std::string excessText(uint64_t amount, uint32_t most, std::string_view name) {
    return fmt::format("a {} of {} (the device has {})", name, amount, most);
}

}  // namespace

LimitUses::LimitUses(const Device& device, TakeLack take, TakeLack takePushBytes, TakeLack warn)
    : device_(device),
      take_(std::move(take)),
      takePushBytes_(std::move(takePushBytes)),
      warn_(std::move(warn)) {}

// What was over the captured device's limit too is the program's own mistake, and replays as one.
void LimitUses::need(uint64_t amount, Limit limit, std::string_view name) const {
    if (amount > device_.limits.*limit && amount <= device_.capturedLimits.*limit) {
        take_(excessText(amount, device_.limits.*limit, name));
    }
}

void LimitUses::needFormat(VkFormat format, VkFormatFeatureFlags VkFormatProperties::*place,
                           VkFormatFeatureFlags oneOf, const char* purpose) const {
    if (format == VK_FORMAT_UNDEFINED) return;
    VkFormatProperties properties{};
    vkGetPhysicalDeviceFormatProperties(device_.physicalDevice, format, &properties);
    if ((properties.*place & oneOf) == 0) take_(enumText("VkFormat", format) + " for " + purpose);
}

void LimitUses::checkAttachment(VkFormat format) const {
    needFormat(format, &VkFormatProperties::optimalTilingFeatures,
               VK_FORMAT_FEATURE_COLOR_ATTACHMENT_BIT | VK_FORMAT_FEATURE_DEPTH_STENCIL_ATTACHMENT_BIT,
               "attachments");
}

void LimitUses::checkBlit(VkImage source, VkImage target, VkFilter filter) const {
    const auto needOf = [&](VkImage image, VkFormatFeatureFlags feature, const char* purpose) {
        const auto found = optimalImages_.find(objectId(image));
        if (found == optimalImages_.end()) return;
        needFormat(found->second, &VkFormatProperties::optimalTilingFeatures, feature, purpose);
    };
    needOf(source, VK_FORMAT_FEATURE_BLIT_SRC_BIT, "the source of a blit");
    needOf(target, VK_FORMAT_FEATURE_BLIT_DST_BIT, "the target of a blit");
    if (filter == VK_FILTER_LINEAR) {
        needOf(source, VK_FORMAT_FEATURE_SAMPLED_IMAGE_FILTER_LINEAR_BIT, "linear filtering");
    }
}

template <class Info>
void LimitUses::checkLayout(const Info& info) const {
    need(info.setLayoutCount, LIMIT(maxBoundDescriptorSets));
    if (info.pPushConstantRanges == nullptr) return;
    uint64_t end = 0;
    for (const VkPushConstantRange& range :
         std::span(info.pPushConstantRanges, info.pushConstantRangeCount)) {
        end = std::max(end, uint64_t{range.offset} + range.size);
    }
    const uint32_t most = device_.limits.maxPushConstantsSize;
    if (end > most) takePushBytes_(excessText(end, most, "maxPushConstantsSize"));
}

void LimitUses::checkSetLayout(const VkDescriptorSetLayoutCreateInfo& info) const {
    // Update-after-bind layouts have their own limits, which are far higher.
    if ((info.flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_UPDATE_AFTER_BIND_POOL_BIT) != 0) return;
    for (const DescriptorLimit& kind : kDescriptorLimits) {
        for (VkShaderStageFlags stage = 1; stage <= VK_SHADER_STAGE_COMPUTE_BIT; stage <<= 1) {
            uint64_t count = 0;
            for (const VkDescriptorSetLayoutBinding& binding : std::span(info.pBindings, info.bindingCount)) {
                const bool counts = (binding.stageFlags & stage) != 0 &&
                                    std::ranges::count(kind.types, binding.descriptorType) != 0;
                count += counts ? binding.descriptorCount : 0;
            }
            need(count, kind.limit, kind.name);
        }
    }
}

void LimitUses::checkWorkgroup(std::span<const uint32_t> code) const {
    forEachInstruction(code, [&](InstructionWords each) {
        if (each.opcode() != spv::OpExecutionMode || each[2] != spv::ExecutionModeLocalSize) return;
        const uint64_t size = uint64_t{each[3]} * each[4] * each[5];
        const uint32_t most = device_.limits.maxComputeWorkGroupInvocations;
        if (!device_.isCpu) return need(size, LIMIT(maxComputeWorkGroupInvocations));
        // A CPU driver's limit is not a hardware limit, and FFmpeg exceeds it on SwiftShader, so only warn.
        if (size > most) warn_(excessText(size, most, "maxComputeWorkGroupInvocations"));
    });
}

void LimitUses::checkStruct(const StructInfo& type, const void* value) {
    const auto needAttribute = [&](const auto& attribute) {
        need(uint64_t{attribute.location} + 1, LIMIT(maxVertexInputAttributes));
        need(uint64_t{attribute.binding} + 1, LIMIT(maxVertexInputBindings));
        need(attribute.offset, LIMIT(maxVertexInputAttributeOffset));
        needFormat(attribute.format, &VkFormatProperties::bufferFeatures, VK_FORMAT_FEATURE_VERTEX_BUFFER_BIT,
                   "vertex attributes");
    };
    checkWorkgroup(shader::shaderCodeIn(type, value));
    const std::string_view name = type.name;
    if (name == "VkVertexInputAttributeDescription")
        needAttribute(structAt<VkVertexInputAttributeDescription>(value));
    if (name == "VkAttachmentDescription") checkAttachment(structAt<VkAttachmentDescription>(value).format);
    switch (type.sType) {
        case VK_STRUCTURE_TYPE_VERTEX_INPUT_ATTRIBUTE_DESCRIPTION_2_EXT:
            return needAttribute(structAt<VkVertexInputAttributeDescription2EXT>(value));
        case VK_STRUCTURE_TYPE_ATTACHMENT_DESCRIPTION_2:
            return checkAttachment(structAt<VkAttachmentDescription2>(value).format);
        case VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO:
            return checkLayout(structAt<VkPipelineLayoutCreateInfo>(value));
        case VK_STRUCTURE_TYPE_SHADER_CREATE_INFO_EXT:
            if (structAt<VkShaderCreateInfoEXT>(value).codeType != VK_SHADER_CODE_TYPE_SPIRV_EXT) {
                take_("the captured driver's binary form of shaders");
            }
            return checkLayout(structAt<VkShaderCreateInfoEXT>(value));
        case VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO:
            return checkSetLayout(structAt<VkDescriptorSetLayoutCreateInfo>(value));
        case VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO:
            return need(structAt<VkPipelineViewportStateCreateInfo>(value).viewportCount,
                        LIMIT(maxViewports));
        case VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO:
            return need(structAt<VkPipelineColorBlendStateCreateInfo>(value).attachmentCount,
                        LIMIT(maxColorAttachments));
        case VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO:
            need(structAt<VkFramebufferCreateInfo>(value).width, LIMIT(maxFramebufferWidth));
            need(structAt<VkFramebufferCreateInfo>(value).height, LIMIT(maxFramebufferHeight));
            return need(structAt<VkFramebufferCreateInfo>(value).layers, LIMIT(maxFramebufferLayers));
        case VK_STRUCTURE_TYPE_BUFFER_VIEW_CREATE_INFO:
            return needFormat(
                structAt<VkBufferViewCreateInfo>(value).format, &VkFormatProperties::bufferFeatures,
                VK_FORMAT_FEATURE_UNIFORM_TEXEL_BUFFER_BIT | VK_FORMAT_FEATURE_STORAGE_TEXEL_BUFFER_BIT,
                "texel buffers");
        case VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO: {
            const auto& view = structAt<VkImageViewCreateInfo>(value);
            const auto image = optimalImages_.find(objectId(view.image));
            if (image == optimalImages_.end() || image->second == view.format) return;
            return needFormat(view.format, &VkFormatProperties::optimalTilingFeatures, UINT32_MAX, "views");
        }
        default:
            return;
    }
}

void LimitUses::check(const Call& call) {
    if (const auto* create = call.as<args::vkCreateImage>()) {
        const VkImageCreateInfo& info = *create->pCreateInfo;
        if (const std::optional<std::string> what = lackingImage(device_, info)) return take_(*what);
        if (info.tiling == VK_IMAGE_TILING_OPTIMAL) optimalImages_[objectId(*create->pImage)] = info.format;
    } else if (const auto* destroy = call.as<args::vkDestroyImage>()) {
        optimalImages_.erase(objectId(destroy->image));
    } else if (call.info().hasOperand(OperandType::ImageBlit)) {
        const auto check = [this](const operand::ImageBlit& blit) {
            checkBlit(blit.srcImage, blit.dstImage, blit.filter);
        };
        forEachAccess(call, Overloaded{check, [](const auto& /*other*/) {}});
    } else if (const auto* dispatch = call.as<args::vkCmdDispatch>()) {
        const uint32_t counts[] = {dispatch->groupCountX, dispatch->groupCountY, dispatch->groupCountZ};
        for (size_t axis = 0; axis < std::size(counts); ++axis) {
            const uint32_t most = device_.limits.maxComputeWorkGroupCount[axis];
            if (counts[axis] > most &&
                counts[axis] <= device_.capturedLimits.maxComputeWorkGroupCount[axis]) {
                take_(excessText(counts[axis], most, "maxComputeWorkGroupCount"));
            }
        }
    }
    visitStructs(*call.info().arguments, call.arguments,
                 [&](const StructInfo& type, const void* value) { checkStruct(type, value); });
}

}  // namespace pcap::player
