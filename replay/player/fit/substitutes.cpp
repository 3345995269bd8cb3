#include "replay/player/fit/substitutes.hpp"

#include <fmt/format.h>
#include <spirv/unified1/spirv.hpp>

#include <algorithm>

#include "replay/player/failure.hpp"
#include "replay/player/swapchain/virtual_swapchain.hpp"
#include "replay/shader/code.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/commands/bind_points.hpp"
#include "schema/api/enum_names.hpp"
#include "schema/api/struct_walk.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::player {
namespace {

using FormatPair = std::pair<VkFormat, VkFormat>;

// In order of choice. None loses precision.
constexpr FormatPair kDepthStandIns[] = {
    {VK_FORMAT_X8_D24_UNORM_PACK32, VK_FORMAT_D32_SFLOAT},
    {VK_FORMAT_D16_UNORM_S8_UINT, VK_FORMAT_D24_UNORM_S8_UINT},
    {VK_FORMAT_D16_UNORM_S8_UINT, VK_FORMAT_D32_SFLOAT_S8_UINT},
    {VK_FORMAT_D24_UNORM_S8_UINT, VK_FORMAT_D32_SFLOAT_S8_UINT},
};

// They differ only in the order of red and blue.
constexpr FormatPair kColorTwins[] = {
    {VK_FORMAT_B8G8R8A8_UNORM, VK_FORMAT_R8G8B8A8_UNORM},
    {VK_FORMAT_B8G8R8A8_SRGB, VK_FORMAT_R8G8B8A8_SRGB},
    {VK_FORMAT_A2R10G10B10_UNORM_PACK32, VK_FORMAT_A2B10G10R10_UNORM_PACK32},
    {VK_FORMAT_R5G6B5_UNORM_PACK16, VK_FORMAT_B5G6R5_UNORM_PACK16},
};

// These flags only permit or synchronize work. Those that the device lacks can be dropped, since the work
// itself is checked separately.
constexpr std::string_view kPermissions[] = {
    "VkBufferUsageFlagBits", "VkBufferUsageFlagBits2",  "VkImageUsageFlagBits",     "VkAccessFlagBits",
    "VkAccessFlagBits2",     "VkPipelineStageFlagBits", "VkPipelineStageFlagBits2",
};

bool isDepth(VkFormat format) {
    return std::ranges::count(kDepthStandIns, format, &FormatPair::first) != 0;
}

bool canHoldDepth(const Device& device, VkFormat format) {
    VkFormatProperties properties{};
    vkGetPhysicalDeviceFormatProperties(device.physicalDevice, format, &properties);
    return (properties.optimalTilingFeatures & VK_FORMAT_FEATURE_DEPTH_STENCIL_ATTACHMENT_BIT) != 0;
}

bool areAllOn(const VkBool32* flags, uint32_t count) {
    return flags == nullptr || std::ranges::count(std::span(flags, count), VK_FALSE) == 0;
}

// Whether a link asks only for what Vulkan does without it.
bool isIdle(const VkBaseOutStructure& link, const VkBaseOutStructure& owner) {
    switch (link.sType) {
        case VK_STRUCTURE_TYPE_PIPELINE_COLOR_WRITE_CREATE_INFO_EXT: {
            const auto& info = structAt<VkPipelineColorWriteCreateInfoEXT>(&link);
            return areAllOn(info.pColorWriteEnables, info.attachmentCount);
        }
        case VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_PROVOKING_VERTEX_STATE_CREATE_INFO_EXT:
            return structAt<VkPipelineRasterizationProvokingVertexStateCreateInfoEXT>(&link)
                       .provokingVertexMode == VK_PROVOKING_VERTEX_MODE_FIRST_VERTEX_EXT;
        case VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_LINE_STATE_CREATE_INFO: {
            const auto& info = structAt<VkPipelineRasterizationLineStateCreateInfo>(&link);
            return info.lineRasterizationMode == VK_LINE_RASTERIZATION_MODE_DEFAULT &&
                   info.stippledLineEnable == VK_FALSE;
        }
        case VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_DEPTH_CLIP_STATE_CREATE_INFO_EXT:
            return owner.sType == VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO &&
                   structAt<VkPipelineRasterizationDepthClipStateCreateInfoEXT>(&link).depthClipEnable !=
                       structAt<VkPipelineRasterizationStateCreateInfo>(&owner).depthClampEnable;
        case VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_STREAM_CREATE_INFO_EXT:
            return structAt<VkPipelineRasterizationStateStreamCreateInfoEXT>(&link).rasterizationStream == 0;
        case VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_DEPTH_CLIP_CONTROL_CREATE_INFO_EXT:
            return structAt<VkPipelineViewportDepthClipControlCreateInfoEXT>(&link).negativeOneToOne ==
                   VK_FALSE;
        case VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_DIVISOR_STATE_CREATE_INFO: {
            const auto& info = structAt<VkPipelineVertexInputDivisorStateCreateInfo>(&link);
            return std::ranges::all_of(std::span(info.pVertexBindingDivisors, info.vertexBindingDivisorCount),
                                       [](const auto& binding) { return binding.divisor == 1; });
        }
        default:
            return false;
    }
}

bool readsDrawIndex(std::span<const uint32_t> code) {
    bool reads = false;
    forEachInstruction(code, [&](InstructionWords each) {
        reads |= each.opcode() == spv::OpDecorate && each[2] == spv::DecorationBuiltIn &&
                 each[3] == spv::BuiltInDrawIndex;
    });
    return reads;
}

bool hasOnlyNumbersAndHandles(const CommandInfo& command) {
    return std::ranges::none_of(command.arguments->fields, [](const FieldInfo& field) {
        return field.element == Element::Struct || field.element == Element::Plain || isEnumInput(field);
    });
}

}  // namespace

std::vector<VkPipelineBindPoint> bindPointsOn(const Device& device, VkShaderStageFlags stages) {
    const bool tracesRays = device.provided.contains(VK_KHR_RAY_TRACING_PIPELINE_EXTENSION_NAME);
    std::vector<VkPipelineBindPoint> points;
    for (const BindPoint point : bindPointsOf(stages)) {
        if (point != BindPoint::RayTracing || tracesRays) points.push_back(vulkanBindPoint(point));
    }
    return points;
}

Substitutes::Substitutes(const Device& device)
    : device_(device), lackingValues_(lackingValuesOf(device)), idleFlags_(allEnums().size()) {
    for (const CommandInfo& command : allCommands()) lacksCommand_.push_back(player::lacks(device, command));
    for (const auto& [type, values] : lackingValues_) {
        if (std::ranges::count(kPermissions, allEnums()[type].name) == 0) continue;
        for (const LackingValue& flag : values) idleFlags_[type] |= flag.value;
    }
    for (const auto& [format, standIn] : kDepthStandIns) {
        if (!canHoldDepth(device, format) && canHoldDepth(device, standIn))
            standIns_.emplace(format, standIn);
    }
}

std::optional<VkFormat> Substitutes::tracedFormatOf(ObjectId id) const {
    const auto found = changed_.find(id);
    return found != changed_.end() ? std::optional(found->second) : std::nullopt;
}

void Substitutes::report(const std::string& change) const {
    if (listener_) listener_(change);
}

void Substitutes::apply(const Call& call, Arena& arena, const TakeCall& take) {
    if (unrollDraws(call, take) || useOlderCommand(call, take) || leaveOut(call)) return;
    if (const auto* create = call.as<args::vkCreateSwapchainKHR>()) chooseSwapchainFormat(*create);
    if (!standIns_.empty()) trackImages(call);
    if (!changed_.empty()) refuseCopiesOfBytes(call);
    if (hasOnlyNumbersAndHandles(call.info())) return take(call);
    const Call copy = copyCall(call, arena);
    visitStructs(*copy.info().arguments, copy.arguments,
                 [&](const StructInfo& type, const void* value) { adapt(type, const_cast<void*>(value)); });
    take(copy);
}

bool Substitutes::unrollDraws(const Call& call, const TakeCall& take) const {
    const auto* plain = call.as<args::vkCmdDrawMultiEXT>();
    const auto* indexed = call.as<args::vkCmdDrawMultiIndexedEXT>();
    if (plain == nullptr && indexed == nullptr) return false;
    if (!lacks(call.id) && !device_.shortfall.features.contains("multiDraw")) return false;
    // A shader that reads DrawIndex would see 0 in every draw of the loop.
    if (readsDrawIndex_ && (plain != nullptr ? plain->drawCount : indexed->drawCount) > 1) return false;
    report("multi-draws run as a loop of draws");
    if (plain != nullptr && plain->pVertexInfo != nullptr) {
        for (const VkMultiDrawInfoEXT& draw : std::span(plain->pVertexInfo, plain->drawCount)) {
            take(callOf(args::vkCmdDraw{plain->commandBuffer, draw.vertexCount, plain->instanceCount,
                                        draw.firstVertex, plain->firstInstance}));
        }
    } else if (indexed != nullptr && indexed->pIndexInfo != nullptr) {
        for (const VkMultiDrawIndexedInfoEXT& draw : std::span(indexed->pIndexInfo, indexed->drawCount)) {
            take(callOf(args::vkCmdDrawIndexed{
                indexed->commandBuffer, draw.indexCount, indexed->instanceCount, draw.firstIndex,
                indexed->pVertexOffset != nullptr ? *indexed->pVertexOffset : draw.vertexOffset,
                indexed->firstInstance}));
        }
    }
    return true;
}

// A null layout is described in the struct's chain, which the older commands cannot take.
bool Substitutes::useOlderCommand(const Call& call, const TakeCall& take) const {
    const bool isPush = call.id == CommandId::vkCmdPushDescriptorSet2 ||
                        call.id == CommandId::vkCmdPushDescriptorSetWithTemplate2;
    if (!lacks(call.id) && !(isPush && emulatesPushDescriptors(device_))) return false;
    const auto commands = handleFrom<VkCommandBuffer>(call.subject());
    bool isReplaced = false;
    const auto use = [&](const auto& older) {
        isReplaced = true;
        if (listener_) report(fmt::format("{} runs as {}", call.info().name, callOf(older).info().name));
        take(callOf(older));
    };
    if (const auto* constants = call.as<args::vkCmdPushConstants2>()) {
        const VkPushConstantsInfo& info = *constants->pPushConstantsInfo;
        if (info.layout == VK_NULL_HANDLE) return false;
        use(args::vkCmdPushConstants{commands, info.layout, info.stageFlags, info.offset, info.size,
                                     info.pValues});
    } else if (const auto* sets = call.as<args::vkCmdBindDescriptorSets2>()) {
        const VkBindDescriptorSetsInfo& info = *sets->pBindDescriptorSetsInfo;
        const bool hasOffsets = info.dynamicOffsetCount == 0 || info.pDynamicOffsets != nullptr;
        if (info.layout == VK_NULL_HANDLE || !hasOffsets) return false;
        for (const VkPipelineBindPoint point : bindPointsOn(device_, info.stageFlags)) {
            use(args::vkCmdBindDescriptorSets{commands, point, info.layout, info.firstSet,
                                              info.descriptorSetCount, info.pDescriptorSets,
                                              info.dynamicOffsetCount, info.pDynamicOffsets});
        }
    } else if (const auto* push = call.as<args::vkCmdPushDescriptorSet2>()) {
        const VkPushDescriptorSetInfo& info = *push->pPushDescriptorSetInfo;
        for (const VkPipelineBindPoint point : bindPointsOn(device_, info.stageFlags)) {
            use(args::vkCmdPushDescriptorSet{commands, point, info.layout, info.set,
                                             info.descriptorWriteCount, info.pDescriptorWrites});
        }
    } else if (const auto* templated = call.as<args::vkCmdPushDescriptorSetWithTemplate2>()) {
        const VkPushDescriptorSetWithTemplateInfo& info = *templated->pPushDescriptorSetWithTemplateInfo;
        use(args::vkCmdPushDescriptorSetWithTemplate{commands, info.descriptorUpdateTemplate, info.layout,
                                                     info.set, info.pData});
    } else if (const auto* indices = call.as<args::vkCmdBindIndexBuffer2>()) {
        if (indices->buffer == VK_NULL_HANDLE) return false;
        use(args::vkCmdBindIndexBuffer{commands, indices->buffer, indices->offset, indices->indexType});
    }
    return isReplaced;
}

bool Substitutes::leaveOut(const Call& call) const {
    const auto* writes = call.as<args::vkCmdSetColorWriteEnableEXT>();
    return writes != nullptr && lacks(call.id) &&
           areAllOn(writes->pColorWriteEnables, writes->attachmentCount);
}

// The format changes for the whole device, so that render passes and pipelines still suit the images.
void Substitutes::chooseSwapchainFormat(const args::vkCreateSwapchainKHR& create) {
    VkImageCreateInfo image = imageInfoFor(*create.pCreateInfo);
    const VkFormat format = image.format;
    const bool isMutable = (image.flags & VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT) != 0;
    if (!isMutable && !namedFormats_.contains(format) && lackingImage(device_, image)) {
        for (const auto& [one, other] : kColorTwins) {
            if (format != one && format != other) continue;
            image.format = format == one ? other : one;
            if (!lackingImage(device_, image)) standIns_.emplace(format, image.format);
        }
    }
    if (standIns_.contains(format) && !isDepth(format)) changed_[objectId(*create.pSwapchain)] = format;
}

void Substitutes::trackImages(const Call& call) {
    if (const auto* create = call.as<args::vkCreateImage>()) {
        const VkImageCreateInfo& info = *create->pCreateInfo;
        if (!standIns_.contains(info.format)) return;
        changed_[objectId(*create->pImage)] = info.format;
        if (info.tiling != VK_IMAGE_TILING_OPTIMAL ||
            (!isDepth(info.format) && (info.flags & VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT) != 0)) {
            unsupported("needs the very bytes of " + enumText("VkFormat", info.format));
        }
    } else if (const auto* get = call.as<args::vkGetSwapchainImagesKHR>()) {
        const std::optional<VkFormat> format = tracedFormatOf(objectId(get->swapchain));
        if (get->pSwapchainImages == nullptr || !format) return;
        for (VkImage image : std::span(get->pSwapchainImages, *get->pSwapchainImageCount)) {
            changed_[objectId(image)] = *format;
        }
    } else if (const auto* destroy = call.as<args::vkDestroyImage>()) {
        changed_.erase(objectId(destroy->image));
    }
}

// A copy is sound between two images that have changed alike, and for stencil values.
void Substitutes::refuseCopiesOfBytes(const Call& call) const {
    const bool isHostCopy =
        call.id == CommandId::vkCopyMemoryToImage || call.id == CommandId::vkCopyImageToMemory;
    const bool isResolve =
        call.id == CommandId::vkCmdResolveImage || call.id == CommandId::vkCmdResolveImage2;
    if (!isHostCopy && (isResolve || !call.info().hasOperand(OperandType::TexelCopy, OperandType::ImageCopy)))
        return;
    std::vector<VkFormat> formats;
    bool isOnlyStencil = true;
    visitStructs(*call.info().arguments, call.arguments, [&](const StructInfo& type, const void* value) {
        if (std::string_view(type.name) == "VkImageSubresourceLayers") {
            isOnlyStencil &= static_cast<const VkImageSubresourceLayers*>(value)->aspectMask ==
                             VK_IMAGE_ASPECT_STENCIL_BIT;
        }
        for (const FieldInfo& field : type.fields) {
            if (field.element != Element::Handle || field.type != VK_OBJECT_TYPE_IMAGE) continue;
            const Elements images = elementsOf(field, value);
            if (images.count == 0) continue;
            formats.push_back(
                tracedFormatOf(objectId(load<uint64_t>(images.data))).value_or(VK_FORMAT_UNDEFINED));
        }
    });
    if (formats.empty() || isOnlyStencil || (formats.size() == 2 && formats[0] == formats[1])) return;
    const VkFormat format = std::ranges::max(formats);
    if (format != VK_FORMAT_UNDEFINED) unsupported("needs the very bytes of " + enumText("VkFormat", format));
}

void Substitutes::adapt(const StructInfo& type, void* value) {
    adaptValues(type, value);
    if (type.sType == VK_STRUCTURE_TYPE_MAX_ENUM) return;
    if (type.chainId == 0) dropIdleLinks(*static_cast<VkBaseOutStructure*>(value));
    readsDrawIndex_ = readsDrawIndex_ || readsDrawIndex(shader::shaderCodeIn(type, value));
    if (type.sType == VK_STRUCTURE_TYPE_PIPELINE_DYNAMIC_STATE_CREATE_INFO) {
        dropIdleStates(*static_cast<VkPipelineDynamicStateCreateInfo*>(value));
    } else if (type.sType == VK_STRUCTURE_TYPE_PIPELINE_CACHE_CREATE_INFO) {
        if (static_cast<VkPipelineCacheCreateInfo*>(value)->initialDataSize != 0) {
            report("pipeline caches start empty");
        }
    } else if (type.sType == VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO) {
        const auto flags = static_cast<VkDescriptorSetLayoutCreateInfo*>(value)->flags;
        if ((flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT) != 0 &&
            emulatesPushDescriptors(device_)) {
            report("push descriptors run as plain descriptor sets");
        }
    }
}

void Substitutes::adaptValues(const StructInfo& type, void* owner) {
    for (const FieldInfo& field : type.fields) {
        if (!isEnumInput(field)) continue;
        const std::string_view enumName = allEnums()[field.type].name;
        const std::string_view name = type.name;
        const bool isImageFormat =
            enumName == "VkFormat" && !name.starts_with("VkVertexInput") && name != "VkBufferViewCreateInfo";
        const int64_t idle = idleFlags_[field.type];
        if (!isImageFormat && idle == 0) continue;
        const Elements elements = elementsOf(field, owner);
        for (size_t index = 0; index < elements.count; ++index) {
            auto* element = const_cast<std::byte*>(elements.data) + index * field.elementSize;
            int64_t value = enumValueAt(field, element);
            if (isImageFormat) {
                const auto standIn = standIns_.find(*namedFormats_.insert(load<VkFormat>(element)).first);
                if (standIn == standIns_.end()) continue;
                report(enumText("VkFormat", standIn->second) + " stands in for " +
                       enumText("VkFormat", value));
                value = standIn->second;
            } else if ((value & idle) != 0) {
                if (listener_) report("flags that only allow or order what the device lacks are left out");
                value &= ~idle;
                if (value == 0 && enumName.starts_with("VkPipelineStage")) {
                    value = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
                }
                // Usage flags must not be 0. Bit 0 is TRANSFER_SRC for both buffers and images.
                if (value == 0 && enumName.find("Usage") != enumName.npos) value = 1;
            }
            std::memcpy(element, &value, field.elementSize);
        }
    }
}

void Substitutes::dropIdleLinks(VkBaseOutStructure& owner) const {
    for (VkBaseOutStructure* last = &owner; last->pNext != nullptr;) {
        const StructInfo* type = findChainStruct(last->pNext->sType);
        if (isIdle(*last->pNext, owner) && player::lacks(device_, type->providers)) {
            report(fmt::format("{} is left out where it asks for the default", type->name));
            last->pNext = last->pNext->pNext;
        } else {
            last = last->pNext;
        }
    }
}

void Substitutes::dropIdleStates(VkPipelineDynamicStateCreateInfo& info) const {
    if (!lacks(CommandId::vkCmdSetColorWriteEnableEXT)) return;
    const std::span states(const_cast<VkDynamicState*>(info.pDynamicStates), info.dynamicStateCount);
    const auto end = std::remove(states.begin(), states.end(), VK_DYNAMIC_STATE_COLOR_WRITE_ENABLE_EXT);
    if (end != states.end()) report("colour writes are on for good, since the trace never turns them off");
    info.dynamicStateCount = static_cast<uint32_t>(end - states.begin());
}

}  // namespace pcap::player
