// What a traced pipeline needs before any driver is asked for it again.
#pragma once

#include "replay/player/left_out_links.hpp"
#include "schema/api/struct_walk.hpp"

namespace pcap::player {

template <class CreateInfo>
void fitForAnotherRun(CreateInfo& info, Arena& arena) {
    // A pipeline that capture found in a cache must be compiled now.
    static constexpr VkPipelineCreateFlags kCacheOnlyFlags =
        VK_PIPELINE_CREATE_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT |
        VK_PIPELINE_CREATE_EARLY_RETURN_ON_FAILURE_BIT;
    info.flags &= ~kCacheOnlyFlags;
    info.pNext = filterChain(info.pNext, arena, [](const StructInfo& type, VkBaseOutStructure& link) {
        if (type.sType == VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO)
            reinterpret_cast<VkPipelineCreateFlags2CreateInfo&>(link).flags &= ~uint64_t{kCacheOnlyFlags};
        return !isLeftOut(type.sType);
    });
    // A trace has no pAttachments where the blend state is dynamic, but older drivers and validation layers
    // read the array anyway.
    if constexpr (std::is_same_v<CreateInfo, VkGraphicsPipelineCreateInfo>) {
        constexpr uint32_t kMostAttachments = 64;
        const VkPipelineColorBlendStateCreateInfo* given = info.pColorBlendState;
        if (given == nullptr || given->pAttachments != nullptr || given->attachmentCount > kMostAttachments)
            return;
        VkPipelineColorBlendStateCreateInfo* blend = arena.copy(*given);
        blend->pAttachments = arena.make<VkPipelineColorBlendAttachmentState>(blend->attachmentCount).data();
        info.pColorBlendState = blend;
    }
}

}  // namespace pcap::player
