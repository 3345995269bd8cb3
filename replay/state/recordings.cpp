#include "replay/state/recordings.hpp"

#include <algorithm>

#include "schema/api/call_walk.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/base/bytes.hpp"
#include "schema/base/error.hpp"
#include "schema/base/limits.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::state {

uint32_t Recording::secondariesOf(const Call& command) {
    const auto* execute = command.as<args::vkCmdExecuteCommands>();
    return execute != nullptr && execute->pCommandBuffers != nullptr ? execute->commandBufferCount : 0;
}

size_t Recording::indexOfPush(uint64_t number) const {
    const auto numberAt = [this](uint32_t step) { return updateAt(step).push.number; };
    // They are in a row unless other command buffers were recorded meanwhile.
    const uint64_t guess = number - numberAt(pushSteps.front());
    if (guess < pushSteps.size() && numberAt(pushSteps[guess]) == number) return guess;
    return static_cast<size_t>(std::ranges::lower_bound(pushSteps, number, {}, numberAt) - pushSteps.begin());
}

void Recording::dropCommands() {
    begin = {};
    commands = std::vector<Command>();
    steps = std::vector<Step>();
    pushSteps = std::vector<uint32_t>();
    arena = Arena();
}

bool Recordings::bearsOnEvents(const CommandInfo& command) {
    if (command.level != CommandLevel::CommandBuffer) return command.level == CommandLevel::Device;
    return command.kind == CommandKind::Execute || command.hasOperand(OperandType::EventUse);
}

Recording* Recordings::consume(const Call& call, uint64_t number) {
    dropped_.clear();
    freed_.clear();
    return call.info().level == CommandLevel::CommandBuffer ? record(call, number)
                                                            : followLifetimes(call, number);
}

Recording* Recordings::record(const Call& command, uint64_t number) {
    const ObjectId id = objectId(load<VkCommandBuffer>(command.arguments));
    if (latest_ == nullptr || latest_->commandBuffer.id != id) latest_ = of(id).get();
    if (latest_ == nullptr || latest_->isEnded || !command.returned) return nullptr;
    Recording& recording = *latest_;
    if (keep_.calls)
        recording.commands.push_back(
            {copyCall(command, recording.arena), number, static_cast<uint32_t>(recording.steps.size())});
    ++recording.length;
    if (command.info().isDraw) {
        ++recording.draws;
    } else if (const auto* execute = command.as<args::vkCmdExecuteCommands>()) {
        for (VkCommandBuffer handle : arrayAt(execute->pCommandBuffers, execute->commandBufferCount))
            addSecondary(recording, objectId(handle));
    } else if (!setsState(command)) {
        const operand::SubpassStart start = subpassStartOf(command);
        recording.splitsPass |= start.suspends() || start.resumes();
        recording.hasLabels |= isLabel(command);
        forEachEventUse(command, [&](const operand::EventUse& use) {
            if (keep_.events) recording.events.push_back(QueueOrder::Step::of(use));
        });
    }
    return &recording;
}

void Recordings::addSecondary(Recording& recording, ObjectId commandBuffer) const {
    std::shared_ptr<const Recording> secondary = of(commandBuffer);
    if (secondary != nullptr && !secondary->isEnded) secondary = nullptr;
    if (secondary != nullptr) {
        recording.length += secondary->length + 1;
        recording.depth = std::max(recording.depth, secondary->depth + 1);
        if (recording.length > 2 * kLongestRecording || recording.depth > kDeepestSecondaries ||
            recording.events.size() + secondary->events.size() > kLongestRecording)
            throw Error("a command buffer with its secondaries is too long, or nested too deeply, to follow");
        recording.draws += secondary->draws;
        recording.splitsPass |= secondary->splitsPass;
        recording.events.insert(recording.events.end(), secondary->events.begin(), secondary->events.end());
    }
    recording.secondaries.push_back(std::move(secondary));
}

Recording* Recordings::followLifetimes(const Call& call, uint64_t number) {
    freed_ = pools_.followCommandBuffers(call);
    if (const auto* device = call.as<args::vkDestroyDevice>()) {
        for (const auto& [id, entry] : entries_) {
            if (entry.commandBuffer.device == device->device) freed_.push_back(id);
        }
        std::ranges::sort(freed_);
    }
    dropped_ = freed_;
    if (call.id == CommandId::vkBeginCommandBuffer || call.id == CommandId::vkResetCommandBuffer) {
        dropped_.push_back(objectId(call.subject()));
    } else if (const auto* reset = call.as<args::vkResetCommandPool>()) {
        dropped_ = pools_.membersOf(objectId(reset->commandPool));
    } else if (const auto* end = call.as<args::vkEndCommandBuffer>()) {
        if (const std::shared_ptr<Recording> ended = of(objectId(end->commandBuffer))) ended->isEnded = true;
    } else if (const auto* made = call.as<args::vkAllocateCommandBuffers>()) {
        const VkCommandBufferAllocateInfo& info = *made->pAllocateInfo;
        for (VkCommandBuffer handle : arrayAt(made->pCommandBuffers, info.commandBufferCount))
            entries_[objectId(handle)].commandBuffer = {objectId(handle), made->device, info.commandPool,
                                                        info.level};
    }
    for (const ObjectId id : dropped_) drop(id);
    for (const ObjectId id : freed_) entries_.erase(id);
    if (call.id != CommandId::vkBeginCommandBuffer) return nullptr;

    Entry& entry = entries_[dropped_.back()];
    entry.commandBuffer.id = dropped_.back();
    entry.recording = std::make_shared<Recording>();
    entry.recording->commandBuffer = entry.commandBuffer;
    entry.recording->begunAt = number;
    if (keep_.calls) entry.recording->begin = copyCall(call, entry.recording->arena);
    return entry.recording.get();
}

void Recordings::drop(ObjectId commandBuffer) {
    latest_ = nullptr;
    if (Entry* entry = findIn(entries_, commandBuffer)) entry->recording.reset();
}

std::shared_ptr<Recording> Recordings::of(ObjectId commandBuffer) const {
    const Entry* entry = findIn(entries_, commandBuffer);
    return entry != nullptr ? entry->recording : nullptr;
}

size_t Recordings::heldSteps() const {
    size_t steps = 0;
    for (const auto& [id, entry] : entries_) steps += entry.recording ? entry.recording->steps.size() : 0;
    return steps;
}

}  // namespace pcap::state
