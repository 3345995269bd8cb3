// Render passes, shaders and pipelines: which state is live, and what the shaders can write.
#include <algorithm>

#include "capture/device.hpp"
#include "capture/hooks.hpp"
#include "capture/session.hpp"
#include "schema/api/mappings.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::capture {
namespace {

template <class Arguments>
void addRenderPass(Invocation& call, const Arguments& a) {
    const auto isUsed = [](const auto& reference) { return reference.attachment != VK_ATTACHMENT_UNUSED; };
    std::vector<SubpassAttachments> subpasses;
    for (const auto& subpass : std::span(a.pCreateInfo->pSubpasses, a.pCreateInfo->subpassCount)) {
        subpasses.push_back(
            {std::ranges::any_of(std::span(subpass.pColorAttachments, subpass.colorAttachmentCount), isUsed),
             subpass.pDepthStencilAttachment != nullptr && isUsed(*subpass.pDepthStencilAttachment)});
    }
    (*call.device->renderPasses.lock())[call.device->id(*a.pRenderPass)] = std::move(subpasses);
}

void scrubGraphicsPipeline(Invocation& call, VkGraphicsPipelineCreateInfo& info) {
    std::optional<SubpassAttachments> subpass;
    {
        const auto renderPasses = call.device->renderPasses.lock();
        const auto found = renderPasses->find(call.device->id(info.renderPass));
        if (found != renderPasses->end() && info.subpass < found->second.size())
            subpass = found->second[info.subpass];
    }
    dropIgnoredState(info, subpass, *call.arena);
}

ShaderAccess accessOf(const VkShaderModuleCreateInfo& info) {
    return scanShader({info.pCode, info.codeSize / sizeof(uint32_t)});
}

void setAccess(Device& device, ObjectId id, ShaderAccess access) {
    if (id != 0) device.tracker.lock()->objects.shaders[id] = std::move(access);
}

ShaderAccess knownAccess(Device& device, ObjectId id) {
    return valueIn(device.tracker.lock()->objects.shaders, id, ShaderAccess::anything());
}

ShaderAccess withMappings(ShaderAccess access, const void* chain) {
    addMappedAddresses(access, mappingsIn(chain));
    return access;
}

ShaderAccess accessOfCode(Device& device, const VkPipelineShaderStageCreateInfo& stage) {
    if (stage.module != VK_NULL_HANDLE) return knownAccess(device, device.id(stage.module));
    const auto* code =
        findInChain<VkShaderModuleCreateInfo>(stage.pNext, VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO);
    return code != nullptr ? accessOf(*code) : ShaderAccess::anything();
}

ShaderAccess accessOf(Device& device, const VkPipelineShaderStageCreateInfo& stage) {
    return withMappings(accessOfCode(device, stage), stage.pNext);
}

void addLibraries(ShaderAccess& access, Device& device, const VkPipelineLibraryCreateInfoKHR* linked) {
    for (uint32_t i = 0; linked != nullptr && i < linked->libraryCount; ++i) {
        access.add(knownAccess(device, device.id(linked->pLibraries[i])));
    }
}

ShaderAccess accessOf(Device& device, const VkComputePipelineCreateInfo& info) {
    return accessOf(device, info.stage);
}

ShaderAccess accessOf(Device& device, const VkGraphicsPipelineCreateInfo& info) {
    ShaderAccess access;
    for (uint32_t i = 0; hasShaders(info) && i < info.stageCount; ++i)
        access.add(accessOf(device, info.pStages[i]));
    addLibraries(access, device,
                 findInChain<VkPipelineLibraryCreateInfoKHR>(
                     info.pNext, VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR));
    return access;
}

ShaderAccess accessOf(Device& device, const VkRayTracingPipelineCreateInfoKHR& info) {
    // The shader binding tables are given by address.
    ShaderAccess access{.followsAddresses = true};
    for (const auto& stage : std::span(info.pStages, info.stageCount)) access.add(accessOf(device, stage));
    addLibraries(access, device, info.pLibraryInfo);
    return access;
}

void addShaderObjects(Invocation& call, const args::vkCreateShadersEXT& a) {
    for (uint32_t i = 0; i < a.createInfoCount; ++i) {
        const VkShaderCreateInfoEXT& info = a.pCreateInfos[i];
        setAccess(*call.device, call.device->id(a.pShaders[i]),
                  withMappings(info.codeType == VK_SHADER_CODE_TYPE_SPIRV_EXT
                                   ? scanShader({static_cast<const uint32_t*>(info.pCode),
                                                 info.codeSize / sizeof(uint32_t)})
                                   : ShaderAccess::anything(),
                               info.pNext));
    }
}

template <class Handle>
void addToExecutionSet(Device& device, VkIndirectExecutionSetEXT set, Handle member) {
    const ShaderAccess access = knownAccess(device, device.id(member));
    device.tracker.lock()->objects.shaders[device.id(set)].add(access);
}

void addExecutionSetHooks(Hooks& hooks) {
    hooks.after<args::vkCreateIndirectExecutionSetEXT>([](Invocation& call, const auto& a) {
        const VkIndirectExecutionSetInfoEXT& info = a.pCreateInfo->info;
        if (a.pCreateInfo->type == VK_INDIRECT_EXECUTION_SET_INFO_TYPE_PIPELINES_EXT)
            return addToExecutionSet(*call.device, *a.pIndirectExecutionSet,
                                     info.pPipelineInfo->initialPipeline);
        for (VkShaderEXT shader : std::span(info.pShaderInfo->pInitialShaders, info.pShaderInfo->shaderCount))
            addToExecutionSet(*call.device, *a.pIndirectExecutionSet, shader);
    });
    hooks.after<args::vkUpdateIndirectExecutionSetPipelineEXT>([](Invocation& call, const auto& a) {
        for (const auto& write : std::span(a.pExecutionSetWrites, a.executionSetWriteCount))
            addToExecutionSet(*call.device, a.indirectExecutionSet, write.pipeline);
    });
    hooks.after<args::vkUpdateIndirectExecutionSetShaderEXT>([](Invocation& call, const auto& a) {
        for (const auto& write : std::span(a.pExecutionSetWrites, a.executionSetWriteCount))
            addToExecutionSet(*call.device, a.indirectExecutionSet, write.shader);
    });
}

bool hasIdentifier(const VkPipelineShaderStageCreateInfo& stage) {
    const auto* given = findInChain<VkPipelineShaderStageModuleIdentifierCreateInfoEXT>(
        stage.pNext, VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_MODULE_IDENTIFIER_CREATE_INFO_EXT);
    return given != nullptr && given->identifierSize != 0;
}

template <class Info>
bool hasIdentifier(const Info& info) {
    if constexpr (std::is_same_v<Info, VkComputePipelineCreateInfo>) {
        return hasIdentifier(info.stage);
    } else {
        if constexpr (std::is_same_v<Info, VkGraphicsPipelineCreateInfo>) {
            if (!hasShaders(info)) return false;
        }
        return std::ranges::any_of(std::span(info.pStages, info.stageCount),
                                   [](const auto& stage) { return hasIdentifier(stage); });
    }
}

// Identifiers always miss, so the pipelines that were asked for by one are left out of the trace.
template <class Arguments>
void dropMisses(Invocation& call, Arguments& a) {
    const std::span given(a.pCreateInfos, a.createInfoCount);
    if (std::ranges::none_of(given, [](const auto& info) { return hasIdentifier(info); })) return;
    const std::span infos = call.arena->copy(a.pCreateInfos, a.createInfoCount);
    const std::span<VkPipeline> pipelines = call.arena->copy(a.pPipelines, a.createInfoCount);
    a.createInfoCount = 0;
    for (size_t index = 0; index < given.size(); ++index) {
        if (hasIdentifier(given[index]) && (!call.hasSucceeded || pipelines[index] == VK_NULL_HANDLE))
            continue;
        if (hasIdentifier(given[index]))
            call.session.doubt(PCAP_DOUBT_INPUTS,
                               "the driver made a pipeline from a shader's identifier, with no SPIR-V");
        pipelines[a.createInfoCount] = pipelines[index];
        infos[a.createInfoCount++] = given[index];
    }
    a.pCreateInfos = infos.data();
    a.pPipelines = pipelines.data();
}

template <class... Arguments>
void addIdentifierHooks(Hooks& hooks) {
    (hooks.scrub<Arguments>(infoOf(Arguments::kId).name, dropMisses<Arguments>), ...);
}

}  // namespace

void addPipelineHooks(Hooks& hooks) {
    hooks.after<args::vkCreateRenderPass, args::vkCreateRenderPass2>(
        [](Invocation& call, const auto& a) { addRenderPass(call, a); });
    hooks.scrub<VkGraphicsPipelineCreateInfo>("VkGraphicsPipelineCreateInfo", scrubGraphicsPipeline);

    hooks.after<args::vkCreateShaderModule>([](Invocation& call, const auto& a) {
        setAccess(*call.device, call.device->id(*a.pShaderModule), accessOf(*a.pCreateInfo));
    });
    hooks.after<args::vkCreateShadersEXT>(addShaderObjects);
    addExecutionSetHooks(hooks);
    addIdentifierHooks<args::vkCreateGraphicsPipelines, args::vkCreateComputePipelines,
                       args::vkCreateRayTracingPipelinesKHR>(hooks);
    hooks.after<args::vkCreateGraphicsPipelines, args::vkCreateComputePipelines,
                args::vkCreateRayTracingPipelinesKHR>([](Invocation& call, const auto& a) {
        for (uint32_t i = 0; i < a.createInfoCount; ++i) {
            setAccess(*call.device, call.device->id(a.pPipelines[i]),
                      accessOf(*call.device, a.pCreateInfos[i]));
        }
    });
}

}  // namespace pcap::capture
