// Times the frames of a trace that is replayed again and again. Each replay is a lap.
#pragma once

#include <chrono>
#include <map>
#include <set>

#include "replay/player/timing/timings.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/arena.hpp"
#include "schema/base/number_set.hpp"

namespace pcap::player {

class Stopwatch {
public:
    enum class Lap : uint8_t {
        WarmUp,  // nothing is timed
        Frames,
        Pipelines,  // also timestamps between passes and pipelines, which slow the frames down
        Draws,      // and between all draws
    };

    Stopwatch(NumberSet frames, bool tracePresents)
        : wanted_(std::move(frames)), tracePresents_(tracePresents) {}

    void beginLap(Lap lap);
    Timings endLap();

    Lap lap() const { return lap_; }
    bool timesWork() const { return lap_ >= Lap::Pipelines; }
    bool isRunning() const { return current_ != nullptr; }
    uint64_t frame() const { return tracePresents_ ? counts_.presents : counts_.submits; }
    uint64_t drawsSoFar() const { return counts_.draws; }

    // Takes each call but vkCmd*, with the counts after it.
    void follow(const Call& call, const TraceCounts& counts);

    // Makes a call with live handles. A vkCmd* takes less time than a look at the clock, or than the player's
    // own checks. So plain ones are put off, and then made one after the other, as the program made them.
    void invoke(PFN_vkVoidFunction function, CommandId id, void* live);
    // Makes the calls that were put off. It must come before any other call to the driver.
    void flush() {
        if (!putOff_.empty()) makePutOffCalls();
    }
    // For what stands in for the driver's function.
    template <class Work>
    void time(CommandId id, const Work& work) {
        flush();
        if (!isTimed(id)) return work();
        const Clock::time_point start = Clock::now();
        work();
        addSince(start);
    }
    // The commands from now on serve this pipeline.
    void chargeTo(ObjectId pipeline);

    // Nothing stands for work that could not be timed.
    void addDeviceTime(uint64_t frame, std::optional<double> seconds);
    void addWork(const WorkTime& work) { work_.push_back(work); }
    size_t workCount() const { return work_.size(); }

    // The timestamps in a command buffer are read after each submission. The warm-up finds those for which
    // that is too late, or too soon.
    void forbidTimestampsIn(ObjectId commandBuffer) { withoutTimestamps_.insert(commandBuffer); }
    bool allowsTimestampsIn(ObjectId commandBuffer) const {
        return !withoutTimestamps_.contains(commandBuffer);
    }

private:
    using Clock = std::chrono::steady_clock;

    struct PutOffCall {
        void (*invoke)(PFN_vkVoidFunction function, void* arguments);
        PFN_vkVoidFunction function;
        void* arguments;
    };

    void enterFrame();
    bool isTimed(CommandId id) const;
    void makePutOffCalls();
    void addSince(Clock::time_point start);

    NumberSet wanted_;
    bool tracePresents_;
    Lap lap_ = Lap::WarmUp;
    TraceCounts counts_;
    bool isInSnapshot_ = false;
    std::vector<PutOffCall> putOff_;
    Arena arena_;
    ObjectId pipeline_ = 0;
    std::map<uint64_t, FrameTime> frames_;
    FrameTime* current_ = nullptr;
    std::vector<WorkTime> work_;
    std::map<ObjectId, double> recording_;
    std::set<ObjectId> withoutTimestamps_;
};

}  // namespace pcap::player
