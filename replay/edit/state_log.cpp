#include "replay/edit/state_log.hpp"

#include <utility>
#include "schema/api/commands/meanings.hpp"

namespace pcap::edit {

StateKey stateKeyOf(const Call& command) {
    StateKey key{static_cast<uint64_t>(command.id)};
    const auto add = [&](auto... parts) { (key.push_back(static_cast<uint64_t>(parts)), ...); };
    const auto addDescriptors = [&](const operand::DescriptorCommand& change) {
        add(change.stages, bitsOf(change.layout), change.firstSet, bitsOf(change.descriptorUpdateTemplate));
        for (VkDescriptorSet set : change.sets) add(set != VK_NULL_HANDLE);
        for (const VkWriteDescriptorSet& write : change.givenWrites)
            add(write.dstBinding, write.dstArrayElement, write.descriptorCount);
    };
    forEachStateChange(
        command,
        Overloaded{
            [&](const operand::PushConstants& push) {
                add(bitsOf(push.layout), push.stages, push.offset, push.size);
            },
            [&](const operand::PipelineBinding& binding) { add(binding.point); },
            [&](const operand::ShaderBinding& binding) { add(binding.stage); },
            [&](const operand::IndexBinding& /*binding*/) {},
            [&](const operand::VertexBinding& binding) { add(binding.slot, binding.stride.has_value()); },
            [&](const operand::FeedbackBinding& binding) { add(binding.slot); },
            [&](const operand::ViewBinding& /*binding*/) {},
            [&](const operand::DynamicState& change) { add(change.first, change.count); }, addDescriptors});
    return key;
}

void StateLog::add(const Call& command) {
    commands_.erase(std::exchange(places_[stateKeyOf(command)], ++count_));
    commands_.emplace(count_, command);
}

}  // namespace pcap::edit
