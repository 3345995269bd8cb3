// What one timed replay found. Times are in seconds.
#pragma once

#include <optional>
#include <vector>

#include "schema/api/call.hpp"

namespace pcap::player {

struct FrameTime {
    uint64_t frame = 0;
    double processor = 0;
    double device = 0;
    bool hasUntimedWork = false;  // so `device` is too little
};

// Commands that ran between two timestamps.
struct WorkTime {
    uint64_t frame = 0;
    std::optional<uint32_t> pass;  // among the frame's render passes
    uint64_t firstDraw = 0;
    uint64_t draws = 0;
    ObjectId pipeline = 0;  // or shader object; 0 unless the work is draws of that one alone
    double seconds = 0;
};

// On the processor, in the commands that were recorded while a pipeline was bound.
struct RecordingTime {
    ObjectId pipeline = 0;
    double seconds = 0;
};

struct Timings {
    std::vector<FrameTime> frames;
    std::vector<WorkTime> work;
    std::vector<RecordingTime> recording;
};

}  // namespace pcap::player
