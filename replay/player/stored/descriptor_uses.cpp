#include "replay/player/stored/descriptor_uses.hpp"

#include "schema/api/commands/meanings.hpp"

namespace pcap::player {

void DescriptorUses::consume(const Call& call) {
    const bool isCommand = call.info().level == CommandLevel::CommandBuffer;
    if (!objects_ || (isCommand && !objects_->descriptorMemory().isInUse())) return;
    objects_->consume(call);
    if (!objects_->descriptorMemory().isInUse() || !call.returned || call.result() < 0) return;
    if (isCommand) return followCommand(call);
    objects_->follow({});
    followHost(call);
}

void DescriptorUses::finish() {
    if (!objects_) return;
    const state::DescriptorMemory& memory = objects_->descriptorMemory();
    deviceWritten = memory.deviceWritten();
    descriptorCount = memory.book().count();
    largestDescriptor = memory.book().largestSize();
    objects_.reset();
}

void DescriptorUses::followCommand(const Call& command) {
    if (!command.info().hasOperand(OperandType::DescriptorBufferBinding, OperandType::DescriptorOffsets))
        return;
    Commands& commands = commands_[objectId(command.subject())];
    forEachChangeOf<operand::DescriptorBufferBinding>(
        command, [&](const auto& bind) { commands.buffers[bind.slot] = bind.address; });
    forEachChangeOf<operand::DescriptorOffsets>(command, [&](const operand::DescriptorOffsets& sets) {
        for (uint32_t index = 0; !sets.isEmbedded() && index < sets.setCount; ++index) {
            const SetPlace place(
                commands.buffers[(*sets.slots)[index]] + (*sets.offsets)[index],
                objects_->descriptorSets().layoutOf(sets.layout, sets.chain, sets.firstSet + index));
            if (place.second && commands.sets.insert(place).second && holders_[place]++ == 0)
                count(*place.second, 1);
        }
        mostSets = std::max<uint64_t>(mostSets, holders_.size());
    });
}

void DescriptorUses::followHost(const Call& call) {
    recordings_.consume(call, 0);
    for (const ObjectId dropped : recordings_.dropped()) {
        for (const SetPlace& place : std::exchange(commands_[dropped].sets, {})) {
            if (--holders_[place] != 0) continue;
            holders_.erase(place);
            count(*place.second, -1);
        }
        commands_.erase(dropped);
    }
    for (const auto& pipeline : objects_->created().pipelines) {
        for (const auto& stage : pipeline->stages) {
            indexesHeaps |= stage->shader->indexesHeaps();
            readsHeapData |=
                std::ranges::count(stage->mappings, VK_DESCRIPTOR_MAPPING_SOURCE_RESOURCE_HEAP_DATA_EXT,
                                   &Mapping::source) != 0;
        }
    }
    if (const auto* made = call.as<args::vkCreateDescriptorSetLayout>()) {
        const auto layout = objects_->descriptorSets().setLayout(*made->pSetLayout);
        pushesToBuffers |= layout && layout->isForBuffers() && layout->isForPushes();
    }
    const state::DescriptorBook& book = objects_->descriptorMemory().book();
    for (const state::DescriptorBook::Made& made : book.made()) {
        if (call.id != CommandId::vkGetDescriptorEXT)
            heapShapes.emplace(book[made.number].storedSize, book[made.number].type);
    }
}

void DescriptorUses::count(const state::SetLayout& layout, int64_t times) {
    for (const auto& [number, binding] : layout.bindings) {
        const uint64_t now = inSets_[binding.type] += static_cast<uint64_t>(times * binding.count);
        mostInSets[binding.type] = std::max(mostInSets[binding.type], now);
    }
}

}  // namespace pcap::player
