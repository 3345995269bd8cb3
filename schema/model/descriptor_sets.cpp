#include "schema/model/descriptor_sets.hpp"
#include "schema/base/error.hpp"
#include "schema/base/limits.hpp"

#include <fmt/format.h>
#include <algorithm>

namespace pcap::state {

void DescriptorSets::consume(const Call& call) {
    updates_.clear();
    freed_ = pools_.followDescriptorSets(call);
    for (const ObjectId gone : freed_) {
        if (const auto entry = sets_.extract(gone)) descriptorCount_ -= entry.mapped().size();
    }
    if (const auto* allocation = call.as<args::vkAllocateDescriptorSets>()) allocate(*allocation);
    followLayouts(call);
    if (followsContents_) followUpdates(call);
}

void DescriptorSets::followLayouts(const Call& call) {
    const auto isKept = [&](const auto& layout) {
        return followsContents_ && layout && (layout->isForPushes() || layout->isForBuffers());
    };
    if (const auto* made = call.as<args::vkCreateDescriptorSetLayout>()) {
        const ObjectId id = objectId(*made->pSetLayout);
        setLayouts_[id] = std::make_shared<const SetLayout>(id, *made->pCreateInfo);
    } else if (const auto* placed = call.as<args::pcapDescriptorPlaces>()) {
        const auto completed = std::make_shared<SetLayout>(*layoutOrEmpty(placed->layout));
        completed->places.assign(placed->pPlaces, placed->pPlaces + placed->placeCount);
        setLayouts_[objectId(placed->layout)] = completed;
    } else if (const auto* layout = call.as<args::vkCreatePipelineLayout>()) {
        SetLayouts& layouts = pipelineLayouts_[objectId(*layout->pPipelineLayout)] = {};
        for (auto handle : arrayAt(layout->pCreateInfo->pSetLayouts, layout->pCreateInfo->setLayoutCount))
            layouts.push_back(layoutOrEmpty(handle));
    } else if (const auto* created = call.as<args::vkCreateDescriptorUpdateTemplate>()) {
        const VkDescriptorUpdateTemplateCreateInfo& info = *created->pCreateInfo;
        const std::span entries = arrayAt(info.pDescriptorUpdateEntries, info.descriptorUpdateEntryCount);
        UpdateTemplate& added =
            templates_[objectId(*created->pDescriptorUpdateTemplate)] = {{entries.begin(), entries.end()}};
        if (info.templateType == VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_PUSH_DESCRIPTORS)
            added.pushesTo = bindPointOf(info.pipelineBindPoint);
    } else if (const auto* oldSetLayout = call.as<args::vkDestroyDescriptorSetLayout>()) {
        if (!isKept(setLayout(oldSetLayout->descriptorSetLayout)))
            setLayouts_.erase(objectId(oldSetLayout->descriptorSetLayout));
    } else if (const auto* oldLayout = call.as<args::vkDestroyPipelineLayout>()) {
        const SetLayouts* layouts = pipelineLayout(oldLayout->pipelineLayout);
        if (layouts != nullptr && std::ranges::none_of(*layouts, isKept))
            pipelineLayouts_.erase(objectId(oldLayout->pipelineLayout));
    } else if (const auto* oldTemplate = call.as<args::vkDestroyDescriptorUpdateTemplate>()) {
        const UpdateTemplate* found = updateTemplate(oldTemplate->descriptorUpdateTemplate);
        if (found != nullptr && !(followsContents_ && found->pushesTo))
            templates_.erase(objectId(oldTemplate->descriptorUpdateTemplate));
    }
}

void DescriptorSets::followUpdates(const Call& call) {
    if (const auto* update = call.as<args::vkUpdateDescriptorSets>()) {
        for (const auto& each : arrayAt(update->pDescriptorWrites, update->descriptorWriteCount))
            write(each.dstSet, each);
        for (const auto& each : arrayAt(update->pDescriptorCopies, update->descriptorCopyCount)) copy(each);
    } else if (const auto* templated = call.as<args::vkUpdateDescriptorSetWithTemplate>()) {
        for (const auto& each : writesIn(templated->pData)) write(templated->descriptorSet, each);
    }
}

std::shared_ptr<const SetLayout> DescriptorSets::layoutOrEmpty(VkDescriptorSetLayout handle) const {
    std::shared_ptr<const SetLayout> layout = setLayout(handle);
    return layout ? std::move(layout) : std::make_shared<const SetLayout>();
}

void DescriptorSets::allocate(const args::vkAllocateDescriptorSets& call) {
    const VkDescriptorSetAllocateInfo& info = *call.pAllocateInfo;
    for (uint32_t index = 0; index < info.descriptorSetCount; ++index) {
        const ObjectId id = objectId(call.pDescriptorSets[index]);
        if (id != 0)
            sets_.insert_or_assign(
                id, DescriptorSet{layoutOrEmpty(info.pSetLayouts[index]), id, variableCountOf(info, index)});
    }
}

void DescriptorSets::write(VkDescriptorSet handle, const VkWriteDescriptorSet& update) {
    Update& noted = updates_.emplace_back();
    DescriptorSet* target = findIn(sets_, objectId(handle));
    if (target == nullptr) return;
    const size_t before = target->size();
    target->write(update);
    count(before, *target);
    noted = {target->id,
             target->layout->hullFrom(update.dstBinding, update.dstArrayElement, update.descriptorCount)};
}

void DescriptorSets::copy(const VkCopyDescriptorSet& update) {
    Update& noted = updates_.emplace_back();
    const DescriptorSet* source = set(objectId(update.srcSet));
    DescriptorSet* target = findIn(sets_, objectId(update.dstSet));
    if (source == nullptr || target == nullptr) return;
    const size_t before = target->size();
    target->copy(*source, update);
    count(before, *target);
    noted = {target->id,
             target->layout->hullFrom(update.dstBinding, update.dstArrayElement, update.descriptorCount),
             source->id,
             source->layout->hullFrom(update.srcBinding, update.srcArrayElement, update.descriptorCount)};
}

void DescriptorSets::count(size_t before, const DescriptorSet& updated) {
    descriptorCount_ += updated.size() - before;
    if (descriptorCount_ > kMostDescriptors)
        throw Error(
            fmt::format("the trace's sets hold more than pcap's limit of {} descriptors", kMostDescriptors));
}

VkShaderStageFlags DescriptorSets::stagesOf(const operand::DescriptorCommand& command) const {
    if (!command.hasTemplate()) return command.stages;
    const UpdateTemplate* found = updateTemplate(command.updateTemplate);
    return found != nullptr && found->pushesTo ? pcap::stagesOf(*found->pushesTo) : 0;
}

std::shared_ptr<const SetLayout> DescriptorSets::layoutOf(VkPipelineLayout named, const void* chain,
                                                          uint32_t set) const {
    if (const SetLayouts* layouts = pipelineLayout(named))
        return set < layouts->size() ? (*layouts)[set] : nullptr;
    const auto* described =
        findInChain<VkPipelineLayoutCreateInfo>(chain, VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO);
    if (described == nullptr || described->pSetLayouts == nullptr || set >= described->setLayoutCount)
        return nullptr;
    return setLayout(described->pSetLayouts[set]);
}

}  // namespace pcap::state
