#pragma once

#include "schema/api/api.hpp"

namespace pcap {

// Of any kind of pipeline. Wide flags in its chain replace its own.
template <class CreateInfo>
bool hasPipelineFlag(const CreateInfo& info, VkPipelineCreateFlagBits flag) {
    const auto* wide = findInChain<VkPipelineCreateFlags2CreateInfo>(
        info.pNext, VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO);
    return ((wide != nullptr ? wide->flags : info.flags) & flag) != 0;
}

template <class CreateInfo>
bool isLibrary(const CreateInfo& info) {
    return hasPipelineFlag(info, VK_PIPELINE_CREATE_LIBRARY_BIT_KHR);
}

}  // namespace pcap
