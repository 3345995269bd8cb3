// Whether a job can run on its device, and with what changes.
#pragma once

#include "replay/run/replay.hpp"

namespace pcap::run {

// `counts` are those before the call.
inline bool isPastFrame(uint64_t frame, const Call& call, const TraceCounts& counts, bool tracePresents) {
    return tracePresents ? counts.presents > frame : isSubmit(call.id) && counts.submits > frame;
}

// Surveys the job's calls up to its last frame. Where push blocks are over the device's limit, the job gains
// the rewrite to-ubo. It calls the driver, so it is for the child.
player::Fit fitToDevice(Job& job, bool tracePresents, player::Progress& progress);

// A line, and one more for each thing that is missing.
std::string refusalText(const player::Fit& fit);

}  // namespace pcap::run
