#include "replay/player/timing/stopwatch.hpp"

#include <utility>

#include "schema/api/call_walk.hpp"

namespace pcap::player {

void Stopwatch::beginLap(Lap lap) {
    lap_ = lap;
    counts_ = {};
    isInSnapshot_ = false;
    enterFrame();
}

Timings Stopwatch::endLap() {
    // What follows the last frame is the program's end.
    frames_.erase(frames_.lower_bound(frame()), frames_.end());
    std::erase_if(work_, [this](const WorkTime& work) { return work.frame >= frame(); });

    Timings timings{.work = std::exchange(work_, {})};
    for (const auto& [number, times] : std::exchange(frames_, {})) timings.frames.push_back(times);
    for (const auto& [pipeline, seconds] : std::exchange(recording_, {}))
        timings.recording.push_back({pipeline, seconds});
    current_ = nullptr;
    return timings;
}

void Stopwatch::follow(const Call& call, const TraceCounts& counts) {
    flush();
    pipeline_ = 0;
    counts_ = counts;
    if (call.id == CommandId::pcapSnapshotBegin) isInSnapshot_ = true;
    if (call.id == CommandId::pcapSnapshotEnd) isInSnapshot_ = false;
    enterFrame();
}

void Stopwatch::enterFrame() {
    const bool runs = lap_ != Lap::WarmUp && !isInSnapshot_ && wanted_.contains(frame());
    current_ = runs ? &frames_.try_emplace(frame(), FrameTime{frame()}).first->second : nullptr;
}

bool Stopwatch::isTimed(CommandId id) const {
    if (!isRunning()) return false;
    switch (id) {
        case CommandId::vkAllocateCommandBuffers:
        case CommandId::vkBeginCommandBuffer:
        case CommandId::vkEndCommandBuffer:
        case CommandId::vkResetCommandBuffer:
        case CommandId::vkResetCommandPool:
        case CommandId::vkFreeCommandBuffers:
        case CommandId::vkQueueSubmit:
        case CommandId::vkQueueSubmit2:
            return true;
        case CommandId::vkAllocateDescriptorSets:
        case CommandId::vkUpdateDescriptorSets:
        case CommandId::vkUpdateDescriptorSetWithTemplate:
        case CommandId::vkResetDescriptorPool:
        case CommandId::vkFreeDescriptorSets:
            // Those of the first frame are the program's loading.
            return frame() != 0;
        default:
            return infoOf(id).level == CommandLevel::CommandBuffer;
    }
}

void Stopwatch::invoke(PFN_vkVoidFunction function, CommandId id, void* live) {
    // So many still lie in the processor's first cache when they are made.
    constexpr size_t kMostPutOff = 256;
    const CommandInfo& command = infoOf(id);
    if (!isRunning() || command.level != CommandLevel::CommandBuffer || command.packedSize == 0 ||
        command.resultOffset >= 0) {
        return time(id, [&] { command.invoke(function, live); });
    }
    putOff_.push_back({command.invoke, function, const_cast<void*>(copyCall({id, live}, arena_).arguments)});
    if (putOff_.size() == kMostPutOff) makePutOffCalls();
}

void Stopwatch::makePutOffCalls() {
    const Clock::time_point start = Clock::now();
    for (const PutOffCall& call : putOff_) call.invoke(call.function, call.arguments);
    addSince(start);
    putOff_.clear();
    arena_.reset();
}

void Stopwatch::addSince(Clock::time_point start) {
    const double seconds = std::chrono::duration<double>(Clock::now() - start).count();
    current_->processor += seconds;
    if (timesWork()) recording_[pipeline_] += seconds;
}

void Stopwatch::chargeTo(ObjectId pipeline) {
    if (pipeline != pipeline_) flush();
    pipeline_ = pipeline;
}

void Stopwatch::addDeviceTime(uint64_t frame, std::optional<double> seconds) {
    FrameTime& times = frames_.at(frame);
    times.device += seconds.value_or(0);
    times.hasUntimedWork |= !seconds;
}

}  // namespace pcap::player
