#include "replay/state/fixed_function.hpp"

#include "schema/api/call_walk.hpp"

namespace pcap::state {

FixedFunction::FixedFunction(const VkGraphicsPipelineCreateInfo& given) {
    VkGraphicsPipelineCreateInfo withoutStages = given;
    withoutStages.stageCount = 0;
    withoutStages.pStages = nullptr;
    const auto arena = std::make_shared<Arena>();
    const args::vkCreateGraphicsPipelines creation{.createInfoCount = 1, .pCreateInfos = &withoutStages};
    info_ = *copyArguments(creation, *arena).pCreateInfos;
    own_ = arena;
    if (const VkPipelineDynamicStateCreateInfo* states = info_.pDynamicState) {
        for (const VkDynamicState state : arrayAt(states->pDynamicStates, states->dynamicStateCount))
            dynamic_.insert(state);
    }
}

void FixedFunction::link(const FixedFunction& library) {
    using Info = VkGraphicsPipelineCreateInfo;
    size_t next = 0;
    const auto take = [&](auto member) {
        const size_t part = next++;
        if (info_.*member != nullptr || library.info_.*member == nullptr) return;
        info_.*member = library.info_.*member;
        borrowed_[part] = library.borrowed_[part] ? library.borrowed_[part] : library.own_;
    };
    take(&Info::pVertexInputState);
    take(&Info::pInputAssemblyState);
    take(&Info::pTessellationState);
    take(&Info::pViewportState);
    take(&Info::pRasterizationState);
    take(&Info::pMultisampleState);
    take(&Info::pDepthStencilState);
    take(&Info::pColorBlendState);
    dynamic_.insert(library.dynamic_.begin(), library.dynamic_.end());
}

}  // namespace pcap::state
