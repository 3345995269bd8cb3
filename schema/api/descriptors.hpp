#pragma once

#include <vulkan/vulkan_core.h>

#include <optional>
#include <utility>

#include "schema/api/api.hpp"

namespace pcap {

// Which part of a VkWriteDescriptorSet holds descriptors of a type.
enum class DescriptorSource {
    ImageInfo,
    BufferInfo,
    TexelBufferView,
    InlineBytes,
    AccelerationStructure,
    Other
};

constexpr DescriptorSource sourceOf(VkDescriptorType type) {
    switch (type) {
        case VK_DESCRIPTOR_TYPE_SAMPLER:
        case VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER:
        case VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE:
        case VK_DESCRIPTOR_TYPE_STORAGE_IMAGE:
        case VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT:
        case VK_DESCRIPTOR_TYPE_SAMPLE_WEIGHT_IMAGE_QCOM:
        case VK_DESCRIPTOR_TYPE_BLOCK_MATCH_IMAGE_QCOM:
            return DescriptorSource::ImageInfo;
        case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER:
        case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER:
        case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC:
        case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC:
            return DescriptorSource::BufferInfo;
        case VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER:
        case VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER:
            return DescriptorSource::TexelBufferView;
        case VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK:
            return DescriptorSource::InlineBytes;
        case VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR:
            return DescriptorSource::AccelerationStructure;
        default:
            return DescriptorSource::Other;
    }
}

constexpr bool isDynamic(VkDescriptorType type) {
    return type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC ||
           type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;
}

// Whether a shader can write through it.
constexpr bool isStorage(VkDescriptorType type) {
    return type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER || type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC ||
           type == VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER || type == VK_DESCRIPTOR_TYPE_STORAGE_IMAGE;
}

// Of the binding at this place in pBindings.
inline bool hasVariableCount(const VkDescriptorSetLayoutCreateInfo& info, uint32_t index) {
    const auto* flags = findInChain<VkDescriptorSetLayoutBindingFlagsCreateInfo>(
        info.pNext, VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO);
    return flags != nullptr && index < flags->bindingCount &&
           (flags->pBindingFlags[index] & VK_DESCRIPTOR_BINDING_VARIABLE_DESCRIPTOR_COUNT_BIT) != 0;
}

// Of the set at this place in pSetLayouts.
inline uint32_t variableCountOf(const VkDescriptorSetAllocateInfo& info, uint32_t index) {
    const auto* counts = findInChain<VkDescriptorSetVariableDescriptorCountAllocateInfo>(
        info.pNext, VK_STRUCTURE_TYPE_DESCRIPTOR_SET_VARIABLE_DESCRIPTOR_COUNT_ALLOCATE_INFO);
    return counts != nullptr && index < counts->descriptorSetCount ? counts->pDescriptorCounts[index] : 0;
}

using DescriptorSlot = std::pair<uint32_t, uint32_t>;  // binding and array element

// An update that runs past the end of a binding goes on in the next. `bindings` maps each number to something
// with a `count`. Gives nothing past the end of the last.
template <class Bindings>
std::optional<DescriptorSlot> settleSlot(const Bindings& bindings, DescriptorSlot slot) {
    for (auto binding = bindings.lower_bound(slot.first); binding != bindings.end(); ++binding) {
        if (slot.second < binding->second.count) return DescriptorSlot{binding->first, slot.second};
        slot.second -= binding->second.count;
    }
    return std::nullopt;
}

}  // namespace pcap
