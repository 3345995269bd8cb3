// The laps of `replay --measure`, summed up. Times are in seconds, and all text is safe to print.
#pragma once

#include "replay/run/replay.hpp"
#include "replay/search/speed/statistics.hpp"

namespace pcap::search {

struct MeasuredTimes {
    Spread processor;
    std::optional<Spread> device;  // nothing if some work could not be timed
};

struct MeasuredFrame : MeasuredTimes {
    uint64_t frame = 0;
};

struct MeasuredWork : player::WorkTime {
    std::string text;
};

struct Measurement {
    uint64_t repeats = 0;
    std::vector<MeasuredFrame> frames;
    MeasuredTimes ofFrame;      // over all frames and repeats
    MeasuredTimes ofAllFrames;  // over the repeats

    // On the device, from the laps of work. A pipeline's entry sums its draws up, and has the place of the
    // first.
    std::vector<MeasuredWork> work;  // in the order of submission
    std::vector<MeasuredWork> passes;
    std::vector<MeasuredWork> pipelines;
    double workSeconds = 0;
};

// For a job with laps whose replay did not fail. It is an Error if no frame was timed.
Measurement summarizeLaps(const run::Job& job, const run::Result& result);

// The Error for a job none of whose frames exists.
Error nothingToTime(const run::Job& job, const run::Result& result);

// Those with draws that took longest, the dearest first.
std::vector<MeasuredWork> dearest(const std::vector<MeasuredWork>& work, size_t count);

}  // namespace pcap::search
