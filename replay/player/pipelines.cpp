// Shaders, pipelines and their layouts, and the limits on push constants.
#include <fmt/format.h>

#include "replay/player/context.hpp"
#include "replay/player/guard/guards.hpp"
#include "replay/player/left_out_links.hpp"
#include "replay/player/pipeline_infos.hpp"
#include "schema/api/struct_walk.hpp"

namespace pcap::player {
namespace {

void checkSpecialization(const VkSpecializationInfo* info) {
    if (info == nullptr) return;
    for (const VkSpecializationMapEntry& entry : std::span(info->pMapEntries, info->mapEntryCount)) {
        if (liesWithin(entry.offset, entry.size, info->dataSize)) continue;
        refuse(fmt::format("puts specialization constant {} outside its {} bytes of data", entry.constantID,
                           info->dataSize));
    }
}

void checkStage(const VkPipelineShaderStageCreateInfo& stage) {
    checkSpecialization(stage.pSpecializationInfo);
    if (stage.module == VK_NULL_HANDLE &&
        !findInChain<VkBaseInStructure>(stage.pNext, VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO)) {
        refuse("has a stage with no shader");
    }
}

void checkStages(const VkComputePipelineCreateInfo& info) {
    checkStage(info.stage);
}

template <class Info>
void checkStages(const Info& info) {
    if (info.pStages == nullptr) return;
    for (const auto& stage : std::span(info.pStages, info.stageCount)) checkStage(stage);
}

class PipelineHooks final : public Topic {
public:
    explicit PipelineHooks(Context& shared) : Topic(shared) {
        using Self = PipelineHooks;
        context.hooks.before<&Self::createCache, &Self::createModule, &Self::createLayout,
                             &Self::createShaders, &Self::createPipelines<args::vkCreateGraphicsPipelines>,
                             &Self::createPipelines<args::vkCreateComputePipelines>,
                             &Self::createPipelines<args::vkCreateRayTracingPipelinesKHR>>(this);
        context.hooks.beforeEach<&Self::push>(withOperand<OperandType::PushConstants>, this);
        context.hooks.after<&Self::destroyUnwanted<args::vkCreateGraphicsPipelines>,
                            &Self::destroyUnwanted<args::vkCreateComputePipelines>,
                            &Self::destroyUnwanted<args::vkCreateRayTracingPipelinesKHR>>(this);
    }

private:
    void createCache(const args::vkCreatePipelineCache& /*traced*/, args::vkCreatePipelineCache& live) {
        context.edit(live.pCreateInfo).initialDataSize = 0;
    }

    void createModule(const args::vkCreateShaderModule& /*traced*/, args::vkCreateShaderModule& live) {
        VkShaderModuleCreateInfo& info = context.edit(live.pCreateInfo);
        info.pNext = withoutLeftOutLinks(info.pNext, context.arena);
    }

    // Drivers keep push constants in an array of this size, and do not check.
    void checkPushBytes(uint64_t offset, uint64_t size) const {
        const Device& device = context.device();
        if (offset + size <= device.limits.maxPushConstantsSize) return;
        unsupported(fmt::format("needs {} bytes of push constants, and {} has {} (maxPushConstantsSize)",
                                offset + size, device.name, device.limits.maxPushConstantsSize));
    }

    template <class Info>
    void checkLayout(const Info& info) const {
        const Device& device = context.device();
        if (info.setLayoutCount > device.limits.maxBoundDescriptorSets) {
            unsupported(fmt::format("needs {} descriptor sets, and {} has {} (maxBoundDescriptorSets)",
                                    info.setLayoutCount, device.name, device.limits.maxBoundDescriptorSets));
        }
        if (info.pPushConstantRanges == nullptr) return;
        for (const VkPushConstantRange& range :
             std::span(info.pPushConstantRanges, info.pushConstantRangeCount)) {
            checkPushBytes(range.offset, range.size);
        }
    }

    void createLayout(const args::vkCreatePipelineLayout& traced) { checkLayout(*traced.pCreateInfo); }

    void createShaders(const args::vkCreateShadersEXT& traced) {
        for (const VkShaderCreateInfoEXT& info : std::span(traced.pCreateInfos, traced.createInfoCount)) {
            checkLayout(info);
            checkSpecialization(info.pSpecializationInfo);
            if (info.codeType != VK_SHADER_CODE_TYPE_SPIRV_EXT && !context.device().isAsCaptured) {
                unsupported("has a shader in the captured driver's binary form");
            }
        }
    }

    template <class Arguments>
    void createPipelines(const Arguments& /*traced*/, Arguments& live) {
        for (auto& info : context.edit(live.pCreateInfos, live.createInfoCount)) {
            checkStages(info);
            fitForAnotherRun(info, context.arena);
        }
    }

    // A pipeline that was not created during capture has no id, so nothing else would destroy it.
    template <class Arguments>
    void destroyUnwanted(const Arguments& traced, Arguments& live) {
        for (uint32_t index = 0; index < traced.createInfoCount; ++index) {
            if (traced.pPipelines[index] != VK_NULL_HANDLE) continue;
            context.device().template call<args::vkDestroyPipeline>(live.pPipelines[index], nullptr);
        }
    }

    void push(const Call& traced) {
        forEachChangeOf<operand::PushConstants>(traced, [this](const operand::PushConstants& each) {
            if (each.form != PushForm::Data) return checkPushBytes(each.offset, each.size);
            requireArray(each.values, each.size, "data");
            requirePushData(context, each.offset, each.size);
        });
    }
};

}  // namespace

std::unique_ptr<Topic> makePipelineHooks(Context& context) {
    return std::make_unique<PipelineHooks>(context);
}

}  // namespace pcap::player
