// How far a replay must go for the frames that are asked for.
#pragma once

#include "replay/run/replay.hpp"

namespace pcap::run {

struct FrameSpan {
    bool tracePresents = false;
    // With frames in flight, a frame's readbacks come while a later one is played.
    uint64_t last = UINT64_MAX;

    // `counts` are those before the call.
    bool endsBefore(const Call& call, const TraceCounts& counts) const {
        return tracePresents ? counts.presents > last : isSubmit(call.id) && counts.submits > last;
    }
};

// It reads the trace, if the job selects frames, shows them or times them.
FrameSpan spanOf(const Job& job);

}  // namespace pcap::run
