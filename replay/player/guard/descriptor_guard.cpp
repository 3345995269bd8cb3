// Descriptors are written inside their set and point inside their buffer, and sets are bound inside their
// layout.
#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "replay/player/guard/guards.hpp"
#include "replay/player/guard/shapes.hpp"
#include "schema/api/descriptors.hpp"
#include "schema/api/enum_names.hpp"
#include "schema/base/limits.hpp"

namespace pcap::player {
namespace {

class DescriptorGuard final : public Topic {
public:
    DescriptorGuard(Context& shared, const Shapes& shapes) : Topic(shared), shapes_(shapes) {
        using Self = DescriptorGuard;
        context.hooks.before<&Self::checkSetLayout, &Self::checkTemplate, &Self::checkSets, &Self::update,
                             &Self::updateByTemplate>(this);
        context.hooks.beforeEach<&Self::bindOrPush>(withOperand<OperandType::DescriptorCommand>, this);
    }

private:
    // What a write may fill: a set, or the descriptors that are pushed for a layout.
    struct Room {
        const state::SetLayout& layout;
        uint32_t variableCount = 0;
    };

    const state::DescriptorSets& sets() const { return context.traced.descriptorSets(); }

    Room roomOf(VkDescriptorSet handle) const {
        const state::DescriptorSet& set = known(sets().set(objectId(handle)));
        return {*set.layout, set.variableCount};
    }

    void checkSetLayout(const args::vkCreateDescriptorSetLayout& traced) {
        const VkDescriptorSetLayoutCreateInfo& info = *traced.pCreateInfo;
        const auto* flags = findInChain<VkDescriptorSetLayoutBindingFlagsCreateInfo>(
            info.pNext, VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO);
        if (flags != nullptr && flags->bindingCount != 0)
            requireCount(flags->bindingCount, info.bindingCount, "flags for bindings");
        std::set<uint32_t> numbers;
        for (const VkDescriptorSetLayoutBinding& given : std::span(info.pBindings, info.bindingCount)) {
            if (given.descriptorCount != 0 && !numbers.insert(given.binding).second)
                refuse(fmt::format("has binding {} twice", given.binding));
        }
        if (state::SetLayout(0, info).dynamicOffsetCount > kMostDynamicDescriptors)
            refuse(
                fmt::format("has more than pcap's limit of {} dynamic descriptors", kMostDynamicDescriptors));
    }

    void checkTemplate(const args::vkCreateDescriptorUpdateTemplate& traced) {
        const VkDescriptorUpdateTemplateCreateInfo& info = *traced.pCreateInfo;
        if (info.templateType != VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_DESCRIPTOR_SET &&
            info.pipelineLayout != VK_NULL_HANDLE)
            requireSets(info.pipelineLayout, info.set, 1);
    }

    void checkSets(const args::vkAllocateDescriptorSets& traced) {
        const VkDescriptorSetAllocateInfo& info = *traced.pAllocateInfo;
        const auto* counts = findInChain<VkDescriptorSetVariableDescriptorCountAllocateInfo>(
            info.pNext, VK_STRUCTURE_TYPE_DESCRIPTOR_SET_VARIABLE_DESCRIPTOR_COUNT_ALLOCATE_INFO);
        if (counts == nullptr || counts->descriptorSetCount == 0) return;
        requireCount(counts->descriptorSetCount, info.descriptorSetCount, "variable counts");
        for (uint32_t index = 0; index < info.descriptorSetCount; ++index) {
            const uint32_t asked = counts->pDescriptorCounts[index];
            for (const auto& [number, binding] : known(sets().setLayout(info.pSetLayouts[index])).bindings) {
                if (binding.isVariable && asked > binding.count)
                    refuse(fmt::format("asks for {} descriptors in a binding of at most {}", asked,
                                       binding.count));
            }
        }
    }

    // What does not fit in one binding goes on in the next. A copy has no `type` of its own.
    static void requireRoom(const Room& set, uint32_t first, uint32_t element, uint32_t count,
                            std::optional<VkDescriptorType> type) {
        if (count == 0) return;
        const auto& bindings = set.layout.bindings;
        uint64_t room = 0;
        for (auto entry = bindings.find(first); entry != bindings.end(); ++entry) {
            const state::SetLayout::Binding& binding = entry->second;
            if (binding.type != VK_DESCRIPTOR_TYPE_MUTABLE_EXT &&
                binding.type != (type = type.value_or(binding.type)))
                break;
            room += binding.isVariable ? set.variableCount : binding.count;
            if (liesWithin(element, count, room)) return;
        }
        refuse(fmt::format(
            "uses {} descriptor(s){} from element {} of binding {} on, outside the {} that its set has there",
            count, type ? " of " + enumText("VkDescriptorType", *type) : "", element, first, room));
    }

    void requireBuffers(const VkWriteDescriptorSet& write) const {
        if (sourceOf(write.descriptorType) != DescriptorSource::BufferInfo || write.pBufferInfo == nullptr)
            return;
        for (const VkDescriptorBufferInfo& range : std::span(write.pBufferInfo, write.descriptorCount))
            shapes_.requireBytes(range.buffer, range.offset, range.range);
    }

    void requireWrite(const Room& set, const VkWriteDescriptorSet& write) const {
        requireRoom(set, write.dstBinding, write.dstArrayElement, write.descriptorCount,
                    write.descriptorType);
        requireBuffers(write);
    }

    void update(const args::vkUpdateDescriptorSets& traced) {
        for (const VkWriteDescriptorSet& write :
             std::span(traced.pDescriptorWrites, traced.descriptorWriteCount)) {
            context.objects.require(objectId(write.dstSet), VK_OBJECT_TYPE_DESCRIPTOR_SET);
            requireWrite(roomOf(write.dstSet), write);
        }
        for (const VkCopyDescriptorSet& copy :
             std::span(traced.pDescriptorCopies, traced.descriptorCopyCount)) {
            requireRoom(roomOf(copy.srcSet), copy.srcBinding, copy.srcArrayElement, copy.descriptorCount, {});
            requireRoom(roomOf(copy.dstSet), copy.dstBinding, copy.dstArrayElement, copy.descriptorCount, {});
        }
    }

    void requireTemplate(const Room& set, VkDescriptorUpdateTemplate handle, const void* data) const {
        for (const VkDescriptorUpdateTemplateEntry& entry : known(sets().updateTemplate(handle)).entries)
            requireRoom(set, entry.dstBinding, entry.dstArrayElement, entry.descriptorCount,
                        entry.descriptorType);
        for (const VkWriteDescriptorSet& write : writesIn(data)) requireBuffers(write);
    }

    void updateByTemplate(const args::vkUpdateDescriptorSetWithTemplate& traced) {
        requireTemplate(roomOf(traced.descriptorSet), traced.descriptorUpdateTemplate, traced.pData);
    }

    auto requireSets(VkPipelineLayout layout, uint32_t first, size_t count) const
        -> std::span<const std::shared_ptr<const state::SetLayout>> {
        const state::DescriptorSets::SetLayouts& all = known(sets().pipelineLayout(layout));
        if (liesWithin(first, count, all.size())) return std::span(all).subspan(first, count);
        refuse(fmt::format("uses {} set(s) from {} on, outside the {} of VkPipelineLayout {}", count, first,
                           all.size(), objectId(layout)));
    }

    void bindOrPush(const Call& traced) {
        forEachChangeOf<operand::DescriptorCommand>(
            traced, [this](const operand::DescriptorCommand& command) {
                if (!command.isPush)
                    requireArray(*command.offsetsPointer, command.dynamicOffsetCount, "dynamic offsets");
                // A null layout is one that stands in the pNext
                // chain.
                if (command.layout == VK_NULL_HANDLE) return;
                if (command.isPush) return push(command);
                bind(command);
            });
    }

    void push(const operand::DescriptorCommand& command) const {
        const Room set{*requireSets(command.layout, command.firstSet, 1).front()};
        if (command.hasTemplate()) requireTemplate(set, command.updateTemplate, *command.dataPointer);
        for (const VkWriteDescriptorSet& write : command.givenWrites) requireWrite(set, write);
    }

    // Some drivers count the dynamic offsets by the layout, and others by the sets.
    void bind(const operand::DescriptorCommand& command) const {
        const std::span declared = requireSets(command.layout, command.firstSet, command.sets.size());
        uint64_t needed = 0;
        for (size_t index = 0; index < declared.size(); ++index) {
            if (command.sets[index] == VK_NULL_HANDLE) continue;
            needed += std::max(declared[index]->dynamicOffsetCount,
                               roomOf(command.sets[index]).layout.dynamicOffsetCount);
        }
        if (command.dynamicOffsetCount < needed)
            requireCount(command.dynamicOffsetCount, needed, "dynamic offsets");
    }

    const Shapes& shapes_;
};

}  // namespace

std::unique_ptr<Topic> makeDescriptorGuard(Context& context, const Shapes& shapes) {
    return std::make_unique<DescriptorGuard>(context, shapes);
}

}  // namespace pcap::player
