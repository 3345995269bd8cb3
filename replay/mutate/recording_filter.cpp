#include "replay/mutate/recording_filter.hpp"

#include <algorithm>

#include "replay/edit/rerecorder.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::mutate {

RecordingFilter::RecordingFilter(const Setup& setup, bool editsCopies)
    : Filter(setup), editsCopies_(editsCopies), postponed_(setup.next) {}

void RecordingFilter::consume(const Call& call) {
    reader_.consume(call);
    for (const ObjectId commandBuffer : reader_.recordings().dropped()) drop(commandBuffer);
    for (const ObjectId commandBuffer : reader_.recordings().freed()) onFree(commandBuffer);
    if (!call.returned || call.id == CommandId::pcapTraceEnd) passOnUnfinished();

    const bool isCommand = call.info().level == CommandLevel::CommandBuffer;
    if (isCommand || call.id == CommandId::vkEndCommandBuffer) {
        if (Held* held = find(call.subject()); held != nullptr && !held->isPassedOn) {
            held->lastCommandAt = reader_.callNumber();
            if (isCommand && call.returned) return hold(call, *held);
            passOn(*held);
        }
        return next().consume(call);
    }
    if (isSubmit(call.id)) return submit(call);
    if (endsFrame(call.id)) ++presents_;
    followLifetimes(call);
    if (!postponed_.take(call)) forward(call);
}

void RecordingFilter::finish() {
    passOnUnfinished();
    Filter::finish();
}

RecordingFilter::Held* RecordingFilter::find(uint64_t handle) {
    return findIn(held_, objectId(handle));
}

void RecordingFilter::hold(const Call& call, Held& held) {
    const ObjectId id = held.recording->commandBuffer.id;
    postponed_.hold(id, call);
    const auto* execute = call.as<args::vkCmdExecuteCommands>();
    if (execute == nullptr) return;
    for (VkCommandBuffer handle : arrayAt(execute->pCommandBuffers, execute->commandBufferCount)) {
        const Held* secondary = find(bitsOf(handle));
        if (secondary == nullptr || !secondary->recording->isEnded)
            fail("the trace executes command buffer " + std::to_string(objectId(handle)) +
                 ", which is not recorded");
        held.matched |= secondary->matched;
        postponed_.inherit(id, objectId(handle));
    }
}

void RecordingFilter::passOn(Held& held) {
    held.isPassedOn = true;
    Recording& recording = *held.recording;
    if (editsCopies_) {
        for (const Recording::Command& command : recording.commands) next().consume(command.call);
        return;
    }
    held.matched |= rewrite(recording, nullptr, handleFrom<VkCommandBuffer>(recording.commandBuffer.id), {});
    recording.dropCommands();
    postponed_.release(recording.commandBuffer.id);
}

// Recordings that were never ended cannot run, but may hold the call that crashed. One that was begun before
// the latest destruction is left out, since it may name the destroyed object.
void RecordingFilter::passOnUnfinished() {
    std::map<uint64_t, Held*> unfinished;
    for (auto& [id, held] : held_) {
        if (!held.isPassedOn && held.recording->begunAt > lastDestructionAt_)
            unfinished[held.lastCommandAt] = &held;
    }
    for (const auto& [order, held] : unfinished) passOn(*held);
}

void RecordingFilter::drop(ObjectId commandBuffer) {
    const auto dropped = held_.extract(commandBuffer);
    if (!dropped) return;
    // The program may reset a buffer only when it is not pending, and so its copies aren't.
    if (const auto& allocated = dropped.mapped().allocated; !allocated.empty()) {
        const state::CommandBuffer& owner = dropped.mapped().recording->commandBuffer;
        next().consume(callOf(args::vkFreeCommandBuffers{
            owner.device, owner.pool, static_cast<uint32_t>(allocated.size()), allocated.data()}));
    }
    postponed_.release(commandBuffer);
}

void RecordingFilter::followLifetimes(const Call& call) {
    const std::string_view name = call.info().name;
    if (name.starts_with("vkDestroy") || name.starts_with("vkFree") ||
        call.id == CommandId::vkResetDescriptorPool) {
        lastDestructionAt_ = reader_.callNumber();
    }
    if (call.id == CommandId::vkBeginCommandBuffer) {
        const ObjectId id = objectId(call.subject());
        held_[id] = {.recording = reader_.recordings().of(id), .lastCommandAt = reader_.callNumber()};
        postponed_.hold(id, call);
    } else if (const auto* device = call.as<args::vkDestroyDevice>()) {
        std::erase_if(ownLayouts_, [&](const auto& entry) {
            if (entry.first.first != objectId(device->device)) return false;
            next().consume(callOf(args::vkDestroyPipelineLayout{device->device, entry.second}));
            return true;
        });
    }
}

void RecordingFilter::submit(const Call& call) {
    const bool byPresents = scope().frames && setup().input.framesEndAtPresents();
    const uint64_t frame = byPresents ? presents_ : submits_;
    ++submits_;

    const std::vector<VkCommandBuffer> originals = submittedCommandBuffers(call);
    std::vector<VkCommandBuffer> submitted = originals;
    for (VkCommandBuffer& commandBuffer : submitted) commandBuffer = toSubmit(commandBuffer, frame);
    if (submitted == originals) return next().consume(call);

    Arena arena;
    auto replacement = submitted.begin();
    next().consume(edit::withCommandBuffers(call, arena, [&](ObjectId) { return *replacement++; }));
}

VkCommandBuffer RecordingFilter::toSubmit(VkCommandBuffer original, uint64_t frame) {
    Held* held = find(bitsOf(original));
    if (held == nullptr || !held->isPassedOn) return original;
    const Recording& recording = *held->recording;
    const uint64_t first = draws_;
    draws_ += recording.draws;
    if (held->matched) markMatched();

    if (!editsCopies_ || recording.draws == 0) return original;
    if (scope().frames && !scope().frames->contains(frame)) return original;
    if (scope().draws && !scope().draws->overlaps(first, draws_ - 1)) return original;

    std::vector<bool> chosen(recording.draws);
    for (size_t i = 0; i < chosen.size(); ++i) chosen[i] = scope().hasDraw(first + i, frame);
    VkCommandBuffer& known = held->copies[chosen];
    if (known == nullptr) {
        auto draws = chosen.cbegin();
        known = copy(recording, draws, *held);
    }
    return known;
}

// Secondaries are copied even if they don't change: without SIMULTANEOUS_USE, recording one into a second
// primary invalidates the first primary.
VkCommandBuffer RecordingFilter::copy(const Recording& recording, std::vector<bool>::const_iterator& draws,
                                      Held& owner) {
    std::vector<bool> ownDraws;
    std::vector<VkCommandBuffer> secondaries;
    auto secondary = recording.secondaries.begin();
    for (const Recording::Command& command : recording.commands) {
        if (command.call.info().isDraw) ownDraws.push_back(*draws++);
        for (uint32_t left = Recording::secondariesOf(command.call); left != 0; --left)
            secondaries.push_back(copy(**secondary++, draws, owner));
    }

    const state::CommandBuffer& original = owner.recording->commandBuffer;
    auto target = ids().nextHandle<VkCommandBuffer>();
    const VkCommandBufferAllocateInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr,
                                           original.pool, recording.commandBuffer.level, 1};
    next().consume(callOf(args::vkAllocateCommandBuffers{original.device, &info, &target}));
    owner.allocated.push_back(target);

    const auto* begun = recording.begin.as<args::vkBeginCommandBuffer>();
    next().consume(callOf(args::vkBeginCommandBuffer{target, begun->pBeginInfo}));
    if (rewrite(recording, &ownDraws, target, secondaries)) markMatched();
    next().consume(callOf(args::vkEndCommandBuffer{target}));
    return target;
}

bool RecordingFilter::rewrite(const Recording& recording, const std::vector<bool>* draws,
                              VkCommandBuffer target, std::span<const VkCommandBuffer> secondaries) {
    const auto live = [&](const state::Layout& layout) {
        return liveLayout(recording.commandBuffer.device, layout);
    };
    CommandRewriter commands({recording, scope(), draws}, {next(), target, secondaries, live});
    edit(commands);
    return commands.matched();
}

// A pipeline may outlive its layout, and a shader object has none. A push needs only the same ranges.
VkPipelineLayout RecordingFilter::liveLayout(VkDevice device, const state::Layout& layout) {
    if (!layout.ofShaderObject && (objects().layout(layout.id) || postponed_.isWaiting(layout.id))) {
        return handleFrom<VkPipelineLayout>(layout.id);
    }
    VkPipelineLayout& own = ownLayouts_[{objectId(device), layout.rangesHash}];
    if (own == VkPipelineLayout{}) {
        own = handleFrom<VkPipelineLayout>(ids().standInFor(layout.id));
        VkPipelineLayoutCreateInfo info{VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO};
        info.pushConstantRangeCount = static_cast<uint32_t>(layout.ranges.size());
        info.pPushConstantRanges = layout.ranges.data();
        next().consume(callOf(args::vkCreatePipelineLayout{device, &info, nullptr, &own}));
    }
    return own;
}

}  // namespace pcap::mutate
