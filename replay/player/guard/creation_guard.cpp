// What creates an object has the arrays that its other values call for, and sizes that a device can have.
#include <fmt/format.h>

#include <algorithm>

#include "replay/player/guard/guards.hpp"
#include "schema/base/limits.hpp"
#include "schema/base/text.hpp"

namespace pcap::player {
namespace {

bool hasDynamic(const VkGraphicsPipelineCreateInfo& info, std::initializer_list<VkDynamicState> wanted) {
    if (info.pDynamicState == nullptr) return false;
    const std::span states(info.pDynamicState->pDynamicStates, info.pDynamicState->dynamicStateCount);
    return std::ranges::find_first_of(states, wanted) != states.end();
}

class CreationGuard final : public Topic {
public:
    explicit CreationGuard(Context& shared) : Topic(shared) {
        using Self = CreationGuard;
        context.hooks.before<&Self::allocate, &Self::share<args::vkCreateBuffer>,
                             &Self::share<args::vkCreateImage>, &Self::share<args::vkCreateSwapchainKHR>,
                             &Self::createShaders, &Self::createPipelines, &Self::setVertexInput>(this);
    }

private:
    // A driver on the CPU may give more than its heap, and the player then touches each page of it.
    void allocate(const args::vkAllocateMemory& traced) {
        const Device& device = context.device();
        uint64_t largest = kLargestAllocationPastHeaps;
        for (const VkMemoryHeap& heap : std::span(device.memory.memoryHeaps, device.memory.memoryHeapCount))
            largest = std::max(largest, heap.size);
        const uint64_t size = traced.pAllocateInfo->allocationSize;
        if (size > largest)
            unsupported(
                fmt::format("needs {} of memory, more than any heap of {}", sizeText(size), device.name));
    }

    template <class Arguments>
    void share(const Arguments& traced) {
        const auto& info = *traced.pCreateInfo;
        VkSharingMode mode{};
        if constexpr (requires { info.sharingMode; }) {
            mode = info.sharingMode;
        } else {
            mode = info.imageSharingMode;
        }
        if (mode != VK_SHARING_MODE_EXCLUSIVE)
            requireArray(info.pQueueFamilyIndices, info.queueFamilyIndexCount, "queue families");
    }

    void createShaders(const args::vkCreateShadersEXT& traced) {
        for (const VkShaderCreateInfoEXT& info : std::span(traced.pCreateInfos, traced.createInfoCount)) {
            if (info.codeType == VK_SHADER_CODE_TYPE_SPIRV_EXT && info.pName == nullptr)
                refuse("has no name for a shader's entry point");
            requireArray(info.pSetLayouts, info.setLayoutCount, "set layouts");
            requireArray(info.pPushConstantRanges, info.pushConstantRangeCount, "push constant ranges");
        }
    }

    void createPipelines(const args::vkCreateGraphicsPipelines& traced) {
        for (const VkGraphicsPipelineCreateInfo& info :
             std::span(traced.pCreateInfos, traced.createInfoCount)) {
            requireArray(info.pStages, info.stageCount, "stages");
            if (info.pVertexInputState != nullptr) checkVertexInput(*info.pVertexInputState);
            if (info.pViewportState != nullptr) checkViewports(info, *info.pViewportState);
            if (info.pColorBlendState != nullptr) checkBlending(*info.pColorBlendState);
            if (const auto* rendering = findInChain<VkPipelineRenderingCreateInfo>(
                    info.pNext, VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO)) {
                requireArray(rendering->pColorAttachmentFormats, rendering->colorAttachmentCount, "formats");
                requireColorAttachments(rendering->colorAttachmentCount);
            }
            const auto* discard = findInChain<VkPipelineDiscardRectangleStateCreateInfoEXT>(
                info.pNext, VK_STRUCTURE_TYPE_PIPELINE_DISCARD_RECTANGLE_STATE_CREATE_INFO_EXT);
            if (discard != nullptr && !hasDynamic(info, {VK_DYNAMIC_STATE_DISCARD_RECTANGLE_EXT}))
                requireArray(discard->pDiscardRectangles, discard->discardRectangleCount,
                             "discard rectangles");
        }
    }

    void checkViewports(const VkGraphicsPipelineCreateInfo& info,
                        const VkPipelineViewportStateCreateInfo& state) const {
        const Device& device = context.device();
        requireWithinLimit(device, std::max(state.viewportCount, state.scissorCount),
                           device.limits.maxViewports, "maxViewports");
        if (!hasDynamic(info, {VK_DYNAMIC_STATE_VIEWPORT, VK_DYNAMIC_STATE_VIEWPORT_WITH_COUNT}))
            requireArray(state.pViewports, state.viewportCount, "viewports");
        if (!hasDynamic(info, {VK_DYNAMIC_STATE_SCISSOR, VK_DYNAMIC_STATE_SCISSOR_WITH_COUNT}))
            requireArray(state.pScissors, state.scissorCount, "scissors");
    }

    void requireColorAttachments(uint32_t count) const {
        const Device& device = context.device();
        requireWithinLimit(device, count, device.limits.maxColorAttachments, "maxColorAttachments");
    }

    void checkBlending(const VkPipelineColorBlendStateCreateInfo& state) const {
        requireColorAttachments(state.attachmentCount);
        const auto* writes = findInChain<VkPipelineColorWriteCreateInfoEXT>(
            state.pNext, VK_STRUCTURE_TYPE_PIPELINE_COLOR_WRITE_CREATE_INFO_EXT);
        if (writes != nullptr && writes->attachmentCount != 0 &&
            writes->attachmentCount < state.attachmentCount)
            requireCount(writes->attachmentCount, state.attachmentCount, "switches for colour writes");
    }

    template <class Info>
    void checkVertexInput(const Info& info) const {
        const Device& device = context.device();
        const auto requireBinding = [&](uint64_t binding) {
            requireWithinLimit(device, binding + 1, device.limits.maxVertexInputBindings,
                               "maxVertexInputBindings");
        };
        for (const auto& each :
             std::span(info.pVertexBindingDescriptions, info.vertexBindingDescriptionCount))
            requireBinding(each.binding);
        for (const auto& each :
             std::span(info.pVertexAttributeDescriptions, info.vertexAttributeDescriptionCount)) {
            requireBinding(each.binding);
            requireWithinLimit(device, uint64_t{each.location} + 1, device.limits.maxVertexInputAttributes,
                               "maxVertexInputAttributes");
        }
    }

    void setVertexInput(const args::vkCmdSetVertexInputEXT& traced) { checkVertexInput(traced); }
};

}  // namespace

std::unique_ptr<Topic> makeCreationGuard(Context& context) {
    return std::make_unique<CreationGuard>(context);
}

}  // namespace pcap::player
