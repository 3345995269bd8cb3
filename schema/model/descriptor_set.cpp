#include "schema/model/descriptor_set.hpp"
#include "schema/base/bytes.hpp"

#include <algorithm>

namespace pcap::state {
namespace {

// This visits only the slots that are filled, since a damaged trace can have a huge descriptorCount.
template <class Value>
void copySlots(const std::map<uint64_t, Value>& source, std::span<const Range> from,
               std::map<uint64_t, Value>& target, std::span<const Range> to) {
    std::vector<std::pair<uint64_t, Value>> copied;  // each with its place in the copy
    uint64_t passed = 0;
    for (const Range slots : from) {
        const auto end = source.lower_bound(slots.end);
        for (auto entry = source.lower_bound(slots.begin); entry != end; ++entry)
            copied.emplace_back(passed + entry->first - slots.begin, entry->second);
        passed += slots.size();
    }
    auto next = copied.begin();
    passed = 0;
    for (const Range slots : to) {
        const auto after = target.erase(target.lower_bound(slots.begin), target.lower_bound(slots.end));
        for (; next != copied.end() && next->first < passed + slots.size(); ++next)
            target.emplace_hint(after, slots.begin + next->first - passed, next->second);
        passed += slots.size();
    }
}

std::span<const std::byte> inlineBytesOf(const VkWriteDescriptorSet& write) {
    const auto* block = findInChain<VkWriteDescriptorSetInlineUniformBlock>(
        write.pNext, VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_INLINE_UNIFORM_BLOCK);
    if (block == nullptr || sourceOf(write.descriptorType) != DescriptorSource::InlineBytes) return {};
    return arrayAt(static_cast<const std::byte*>(block->pData), block->dataSize);
}

}  // namespace

std::optional<Descriptor> Descriptor::of(const VkWriteDescriptorSet& write, uint32_t index) {
    const VkDescriptorType type = write.descriptorType;
    const DescriptorSource source = sourceOf(type);
    if (source == DescriptorSource::ImageInfo && write.pImageInfo != nullptr) {
        const VkDescriptorImageInfo& info = write.pImageInfo[index];
        const ObjectId view = type != VK_DESCRIPTOR_TYPE_SAMPLER ? objectId(info.imageView) : 0;
        return Descriptor{type, view, objectId(info.sampler), info.imageLayout};
    }
    if (source == DescriptorSource::BufferInfo && write.pBufferInfo != nullptr) {
        const VkDescriptorBufferInfo& info = write.pBufferInfo[index];
        return Descriptor{
            .type = type, .resource = objectId(info.buffer), .offset = info.offset, .size = info.range};
    }
    if (source == DescriptorSource::TexelBufferView && write.pTexelBufferView != nullptr)
        return Descriptor{type, objectId(write.pTexelBufferView[index])};
    if (source != DescriptorSource::AccelerationStructure) return std::nullopt;
    const auto* list = findInChain<VkWriteDescriptorSetAccelerationStructureKHR>(
        write.pNext, VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_ACCELERATION_STRUCTURE_KHR);
    if (list == nullptr || list->pAccelerationStructures == nullptr ||
        index >= list->accelerationStructureCount)
        return std::nullopt;
    return Descriptor{type, objectId(list->pAccelerationStructures[index])};
}

SetLayout::SetLayout(ObjectId layoutId, const VkDescriptorSetLayoutCreateInfo& info)
    : id(layoutId), flags(info.flags) {
    for (uint32_t index = 0; const auto& given : arrayAt(info.pBindings, info.bindingCount)) {
        const bool isVariable = hasVariableCount(info, index++);
        if (given.descriptorCount == 0) continue;
        Binding& binding =
            bindings[given.binding] = {given.descriptorType, given.descriptorCount, isVariable};
        for (VkSampler sampler : arrayAt(given.pImmutableSamplers, given.descriptorCount))
            binding.immutableSamplers.push_back(objectId(sampler));
    }
    for (auto& [number, binding] : bindings) {
        if (!isDynamic(binding.type)) continue;
        binding.firstDynamicOffset = dynamicOffsetCount;
        dynamicOffsetCount += binding.count;
    }
}

std::vector<Range> SetLayout::slotsFrom(uint32_t binding, uint32_t element, uint32_t count) const {
    std::vector<Range> slots;
    for (auto next = bindings.lower_bound(binding); next != bindings.end() && count != 0; ++next) {
        const uint32_t skipped = std::min(element, next->second.count);
        const uint32_t taken = std::min(count, next->second.count - skipped);
        if (taken != 0) slots.push_back({slotOf(next->first, skipped), slotOf(next->first, skipped) + taken});
        element -= skipped;
        count -= taken;
    }
    return slots;
}

Range SetLayout::hullFrom(uint32_t binding, uint32_t element, uint32_t count) const {
    const std::vector<Range> slots = slotsFrom(binding, element, count);
    return slots.empty() ? Range{} : Range{slots.front().begin, slots.back().end};
}

void DescriptorSet::write(const VkWriteDescriptorSet& update) {
    ++updateCount;
    uint32_t index = 0;
    std::span<const std::byte> bytes = inlineBytesOf(update);
    for (const Range slots :
         layout->slotsFrom(update.dstBinding, update.dstArrayElement, update.descriptorCount)) {
        for (uint64_t slot = slots.begin; slot < slots.end && bytes.size() >= sizeof(uint32_t);
             slot += sizeof(uint32_t)) {
            inlineWords[slot] = load<uint32_t>(bytes.data());
            bytes = bytes.subspan(sizeof(uint32_t));
        }
        const auto after =
            descriptors.erase(descriptors.lower_bound(slots.begin), descriptors.lower_bound(slots.end));
        for (uint64_t slot = slots.begin; slot < slots.end; ++slot) {
            const std::optional<Descriptor> descriptor = Descriptor::of(update, index++);
            if (!descriptor) break;
            descriptors.emplace_hint(after, slot, *descriptor);
        }
    }
}

void DescriptorSet::copy(const DescriptorSet& source, const VkCopyDescriptorSet& update) {
    ++updateCount;
    const std::vector<Range> from =
        source.layout->slotsFrom(update.srcBinding, update.srcArrayElement, update.descriptorCount);
    const std::vector<Range> to =
        layout->slotsFrom(update.dstBinding, update.dstArrayElement, update.descriptorCount);
    copySlots(source.descriptors, from, descriptors, to);
    copySlots(source.inlineWords, from, inlineWords, to);
}

}  // namespace pcap::state
