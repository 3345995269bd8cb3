#include "replay/state/descriptor_sets.hpp"

#include <algorithm>

#include "schema/api/descriptors.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::state {
namespace {

std::optional<Descriptor> descriptorAt(const VkWriteDescriptorSet& update, size_t index) {
    const VkDescriptorType type = update.descriptorType;
    const bool isImage = sourceOf(type) == DescriptorSource::ImageInfo && type != VK_DESCRIPTOR_TYPE_SAMPLER;
    if (isImage && update.pImageInfo != nullptr) return update.pImageInfo[index];
    if (sourceOf(type) == DescriptorSource::TexelBufferView && update.pTexelBufferView != nullptr) {
        return update.pTexelBufferView[index];
    }
    const bool isBuffer = sourceOf(type) == DescriptorSource::BufferInfo;
    if (isBuffer && update.pBufferInfo != nullptr) return update.pBufferInfo[index];
    return {};
}

}  // namespace

std::vector<DescriptorSlot> DescriptorSet::slotsFrom(DescriptorSlot first, uint32_t count) const {
    // The count of a copy is backed by no data in the trace.
    constexpr uint32_t kMostDescriptors = 1U << 22;
    count = std::min(count, kMostDescriptors);
    std::vector<DescriptorSlot> slots;
    if (!layout) return slots;
    for (auto slot = settleSlot(layout->bindings, first); slot && slots.size() < count;
         slot = settleSlot(layout->bindings, {slot->first, slot->second + 1})) {
        slots.push_back(*slot);
    }
    return slots;
}

void DescriptorSet::write(const VkWriteDescriptorSet& update) {
    if (update.descriptorCount == 0 || (descriptors.empty() && !descriptorAt(update, 0))) return;
    const std::vector<DescriptorSlot> slots =
        slotsFrom({update.dstBinding, update.dstArrayElement}, update.descriptorCount);
    for (size_t index = 0; index < slots.size(); ++index) {
        descriptors.erase(slots[index]);
        if (const auto descriptor = descriptorAt(update, index))
            descriptors.emplace(slots[index], *descriptor);
    }
}

void DescriptorSet::copy(const DescriptorSet& source, const VkCopyDescriptorSet& update) {
    const std::vector<DescriptorSlot> from =
        source.slotsFrom({update.srcBinding, update.srcArrayElement}, update.descriptorCount);
    const std::vector<DescriptorSlot> to =
        slotsFrom({update.dstBinding, update.dstArrayElement}, update.descriptorCount);
    for (size_t index = 0; index < std::min(from.size(), to.size()); ++index) {
        if (const auto found = source.descriptors.find(from[index]); found != source.descriptors.end()) {
            descriptors[to[index]] = found->second;
        } else {
            descriptors.erase(to[index]);
        }
    }
}

void DescriptorSets::consume(const Call& call) {
    if (call.info().level != CommandLevel::Device || !call.returned || call.result() < 0) return;
    for (const ObjectId gone : pools_.follow(call)) sets_.erase(gone);
    if (const auto* update = call.as<args::vkUpdateDescriptorSets>()) {
        for (const auto& entry : std::span(update->pDescriptorWrites, update->descriptorWriteCount)) {
            write(entry.dstSet, entry);
        }
        for (const auto& entry : std::span(update->pDescriptorCopies, update->descriptorCopyCount)) {
            const DescriptorSet* source = set(entry.srcSet);
            if (source != nullptr) sets_[objectId(entry.dstSet)].copy(*source, entry);
        }
    } else if (const auto* templated = call.as<args::vkUpdateDescriptorSetWithTemplate>()) {
        for (const auto& entry : writesIn(templated->pData)) write(templated->descriptorSet, entry);
    } else if (const auto* allocation = call.as<args::vkAllocateDescriptorSets>()) {
        allocate(*allocation);
    } else if (const auto* free = call.as<args::vkFreeDescriptorSets>()) {
        for (VkDescriptorSet freed : std::span(free->pDescriptorSets, free->descriptorSetCount))
            sets_.erase(objectId(freed));
    } else if (const auto* setLayout = call.as<args::vkCreateDescriptorSetLayout>()) {
        addLayout(*setLayout);
    } else if (const auto* layout = call.as<args::vkCreatePipelineLayout>()) {
        auto& layouts = pipelineLayouts_[objectId(*layout->pPipelineLayout)];
        for (auto handle : std::span(layout->pCreateInfo->pSetLayouts, layout->pCreateInfo->setLayoutCount)) {
            layouts.push_back(setLayouts_[objectId(handle)]);
        }
    } else if (const auto* created = call.as<args::vkCreateDescriptorUpdateTemplate>()) {
        templates_[objectId(*created->pDescriptorUpdateTemplate)] = created->pCreateInfo->pipelineBindPoint;
    }
}

void DescriptorSets::addLayout(const args::vkCreateDescriptorSetLayout& call) {
    auto layout = std::make_shared<SetLayout>();
    for (const auto& binding : std::span(call.pCreateInfo->pBindings, call.pCreateInfo->bindingCount)) {
        SetLayout::Binding& added = layout->bindings[binding.binding] = {binding.descriptorCount};
        added.type = binding.descriptorType;
        if (isDynamic(binding.descriptorType)) added.firstDynamicOffset = 0;
    }
    for (auto& [number, binding] : layout->bindings) {
        if (!binding.firstDynamicOffset) continue;
        binding.firstDynamicOffset = layout->dynamicOffsetCount;
        layout->dynamicOffsetCount += binding.count;
    }
    setLayouts_[objectId(*call.pSetLayout)] = std::move(layout);
}

void DescriptorSets::allocate(const args::vkAllocateDescriptorSets& call) {
    const VkDescriptorSetAllocateInfo& info = *call.pAllocateInfo;
    for (uint32_t index = 0; index < info.descriptorSetCount; ++index) {
        const ObjectId id = objectId(call.pDescriptorSets[index]);
        sets_[id].layout = setLayouts_[objectId(info.pSetLayouts[index])];
        sets_[id].id = id;
    }
}

void DescriptorSets::write(VkDescriptorSet handle, const VkWriteDescriptorSet& update) {
    if (const auto found = sets_.find(objectId(handle)); found != sets_.end()) found->second.write(update);
}

const DescriptorSet* DescriptorSets::set(VkDescriptorSet handle) const {
    const auto found = sets_.find(objectId(handle));
    return found != sets_.end() && found->second.layout ? &found->second : nullptr;
}

std::shared_ptr<const SetLayout> DescriptorSets::layoutOf(VkPipelineLayout layout, uint32_t set) const {
    const auto found = pipelineLayouts_.find(objectId(layout));
    return found != pipelineLayouts_.end() && set < found->second.size() ? found->second[set] : nullptr;
}

VkPipelineBindPoint DescriptorSets::bindPointOf(VkDescriptorUpdateTemplate handle) const {
    return valueIn(templates_, objectId(handle), VK_PIPELINE_BIND_POINT_GRAPHICS);
}

bool BoundDescriptors::apply(const Call& call) {
    const std::optional<DescriptorCommand> command = descriptorCommandOf(call);
    if (!command) return false;
    const bool hasTemplate = command->pushTemplate != VK_NULL_HANDLE;
    latestChange_ = {hasTemplate ? stagesAt(sets_.bindPointOf(command->pushTemplate)) : command->stages,
                     command->firstSet, static_cast<uint32_t>(command->sets.size()), command->writes};
    for (const BindPoint point : bindPointsOf(latestChange_.stages)) {
        BoundSets& sets = bound_.at(static_cast<size_t>(point));
        if (command->isPush) {
            push(sets[command->firstSet], *command);
        } else {
            bind(sets, *command);
        }
    }
    return true;
}

void BoundDescriptors::bind(BoundSets& bound, const DescriptorCommand& command) const {
    std::span<const uint32_t> offsets = command.dynamicOffsets;
    for (uint32_t number = command.firstSet; VkDescriptorSet handle : command.sets) {
        const DescriptorSet* set = sets_.set(handle);
        const size_t count =
            set != nullptr ? std::min<size_t>(set->layout->dynamicOffsetCount, offsets.size()) : 0;
        bound[number++] = {set, {}, offsets.first(count)};
        offsets = offsets.subspan(count);
    }
}

void BoundDescriptors::push(Bound& bound, const DescriptorCommand& command) const {
    bound.set = nullptr;
    bound.pushed.layout = sets_.layoutOf(command.layout, command.firstSet);
    for (const VkWriteDescriptorSet& update : command.writes) bound.pushed.write(update);
}

const DescriptorSet* BoundDescriptors::content(BindPoint point, uint32_t set) const {
    const auto& sets = bound_.at(static_cast<size_t>(point));
    const auto bound = sets.find(set);
    if (bound == sets.end()) return nullptr;
    const DescriptorSet* found = bound->second.set != nullptr ? bound->second.set : &bound->second.pushed;
    return found->layout ? found : nullptr;
}

std::map<uint32_t, Descriptor> BoundDescriptors::at(BindPoint point, uint32_t set, uint32_t binding) const {
    const DescriptorSet* found = content(point, set);
    if (found == nullptr || !found->layout->bindings.contains(binding)) return {};
    const std::optional<uint32_t> firstOffset = found->layout->bindings.at(binding).firstDynamicOffset;
    const std::span<const uint32_t> offsets = bound_.at(static_cast<size_t>(point)).at(set).dynamicOffsets;

    std::map<uint32_t, Descriptor> elements;
    for (auto entry = found->descriptors.lower_bound({binding, 0});
         entry != found->descriptors.end() && entry->first.first == binding; ++entry) {
        const uint32_t element = entry->first.second;
        auto* buffer = std::get_if<VkDescriptorBufferInfo>(&(elements[element] = entry->second));
        if (buffer == nullptr || !firstOffset || size_t{*firstOffset} + element >= offsets.size()) continue;
        buffer->offset += offsets[size_t{*firstOffset} + element];
    }
    return elements;
}

bool BoundDescriptors::isInlineBlock(BindPoint point, uint32_t set, uint32_t binding) const {
    const auto& sets = bound_.at(static_cast<size_t>(point));
    const auto bound = sets.find(set);
    if (bound == sets.end() || bound->second.set == nullptr) return false;
    const auto& bindings = bound->second.set->layout->bindings;
    return bindings.contains(binding) && bindings.at(binding).type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK;
}

}  // namespace pcap::state
