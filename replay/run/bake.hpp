#pragma once

#include <map>
#include <memory>
#include <optional>
#include <set>

#include "replay/player/player.hpp"
#include "replay/run/replay.hpp"

namespace pcap::run {

// Where a trace is cut for `trim --bake`.
class BakePoint {
public:
    BakePoint(uint64_t frame, bool tracePresents) : frame_(frame), tracePresents_(tracePresents) {}

    // Takes each call in turn. Returns whether the snapshot stands just before this one.
    bool follow(const Call& call);
    bool hasPassed() const { return before_.has_value(); }
    const TraceCounts& countsBefore() const { return *before_; }
    // Of the latest call.
    const CallOutputs& outputs() const { return outputs_; }
    bool isOfEarlierWork() const { return isOfEarlierWork_; }

private:
    uint64_t frame_;
    bool tracePresents_;
    TraceCounter counter_;
    std::optional<TraceCounts> before_;
    CallOutputs outputs_;
    bool isOfEarlierWork_ = false;
    std::map<ObjectId, ObjectId> deviceOfQueue_;
    std::set<std::pair<ObjectId, uint32_t>>
        marks_;  // that were placed after the snapshot, with their devices
};

// Plays the calls up to the job's frame, and writes a trace that has a snapshot in their place.
std::unique_ptr<CallSink> makeBaker(const Job& job, const player::Settings& settings,
                                    player::Observer& observer, player::Progress& progress);

}  // namespace pcap::run
