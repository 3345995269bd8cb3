#include "schema/api/commands/descriptor_commands.hpp"

#include "schema/api/commands/bind_points.hpp"

namespace pcap {
namespace {

// The arguments of each command and the info struct of its second form have members of the same names.
template <class Bind>
DescriptorCommand bindOfSets(VkShaderStageFlags stages, const Bind& bind) {
    return {.stages = stages,
            .layout = bind.layout,
            .firstSet = bind.firstSet,
            .sets = arrayAt(bind.pDescriptorSets, bind.descriptorSetCount),
            .dynamicOffsets = arrayAt(bind.pDynamicOffsets, bind.dynamicOffsetCount)};
}

template <class Push>
DescriptorCommand pushOfWrites(VkShaderStageFlags stages, const Push& push) {
    return {.stages = stages,
            .layout = push.layout,
            .firstSet = push.set,
            .isPush = true,
            .writes = arrayAt(push.pDescriptorWrites, push.descriptorWriteCount)};
}

template <class Push>
DescriptorCommand pushByTemplate(const Push& push) {
    return {.stages = 0,
            .layout = push.layout,
            .firstSet = push.set,
            .isPush = true,
            .pushTemplate = push.descriptorUpdateTemplate,
            .writes = writesIn(push.pData)};
}

}  // namespace

std::optional<DescriptorCommand> descriptorCommandOf(const Call& call) {
    if (const auto* bind = call.as<args::vkCmdBindDescriptorSets>())
        return bindOfSets(stagesAt(bind->pipelineBindPoint), *bind);
    if (const auto* bind = call.as<args::vkCmdBindDescriptorSets2>())
        return bindOfSets(bind->pBindDescriptorSetsInfo->stageFlags, *bind->pBindDescriptorSetsInfo);
    if (const auto* push = call.as<args::vkCmdPushDescriptorSet>())
        return pushOfWrites(stagesAt(push->pipelineBindPoint), *push);
    if (const auto* push = call.as<args::vkCmdPushDescriptorSet2>())
        return pushOfWrites(push->pPushDescriptorSetInfo->stageFlags, *push->pPushDescriptorSetInfo);
    if (const auto* push = call.as<args::vkCmdPushDescriptorSetWithTemplate>()) return pushByTemplate(*push);
    if (const auto* push = call.as<args::vkCmdPushDescriptorSetWithTemplate2>())
        return pushByTemplate(*push->pPushDescriptorSetWithTemplateInfo);
    return std::nullopt;
}

std::span<const VkWriteDescriptorSet> writesIn(const void* templateData) {
    const auto* data = static_cast<const PcapTemplateData*>(templateData);
    if (data == nullptr) return {};
    return {data->pWrites, data->writeCount};
}

}  // namespace pcap
