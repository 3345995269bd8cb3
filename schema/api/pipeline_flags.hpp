#pragma once

#include "schema/api/api.hpp"

namespace pcap {

// Of any kind of pipeline. Wide flags in its chain replace its own.
template <class CreateInfo>
bool hasPipelineFlag(const CreateInfo& info, VkPipelineCreateFlags2 flag) {
    const auto* wide = findInChain<VkPipelineCreateFlags2CreateInfo>(
        info.pNext, VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO);
    return ((wide != nullptr ? wide->flags : info.flags) & flag) != 0;
}

template <class CreateInfo>
bool isLibrary(const CreateInfo& info) {
    return hasPipelineFlag(info, VK_PIPELINE_CREATE_LIBRARY_BIT_KHR);
}

template <class CreateInfo>
bool usesHeaps(const CreateInfo& info) {
    return hasPipelineFlag(info, VK_PIPELINE_CREATE_2_DESCRIPTOR_HEAP_BIT_EXT);
}

inline bool usesHeaps(const VkShaderCreateInfoEXT& info) {
    return (info.flags & VK_SHADER_CREATE_DESCRIPTOR_HEAP_BIT_EXT) != 0;
}

}  // namespace pcap
