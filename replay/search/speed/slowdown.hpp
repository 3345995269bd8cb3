// The first of some driver builds, ordered old to new, on which a trace is slower than on the oldest.
#pragma once

#include "replay/search/draw/fatal_draw.hpp"
#include "replay/search/speed/duel.hpp"
#include "replay/search/speed/work_names.hpp"

namespace pcap::search {

constexpr uint64_t kFewestRounds = 6;
constexpr uint64_t kDefaultMostRounds = 40;

struct SlowdownRequest {
    std::filesystem::path trace;
    std::vector<run::Target> builds;  // each names a driver
    double timeout = run::kDefaultTimeout;
    std::optional<NumberSet> frames;
    double percent = 0;
    uint64_t mostRounds = kDefaultMostRounds;  // for each pair of builds
    ProgressSink progress;
};

// All text is safe to print.
struct TimedBuild {
    enum class State : uint8_t { Untried, Good, Bad, Skipped, Undecided };

    run::Target target;
    State state = State::Untried;
    std::string remark;
    std::optional<player::DeviceDescription> device;
    std::optional<PartChange> change;  // since the oldest, in the part that gave the state
    uint64_t rounds = 0;
};

// "untried", "good", "bad", "skipped" or "undecided"
const char* nameOf(TimedBuild::State state);

// Numbers are places in `builds`.
struct SlowdownResult {
    std::vector<TimedBuild> builds;
    size_t baseline = 0;
    size_t lastGood = 0;
    std::optional<size_t> firstBad;
    std::vector<size_t> open;  // skipped or undecided, after the last good build and before the first bad one

    // From the last good build to the first bad one, in rounds of their own.
    std::optional<PartChange> frames;
    std::optional<PartChange> culprit;
    std::vector<PartChange> losses;

    std::vector<std::string> doubts;  // why the answer is not sure
    std::vector<std::string> warnings;
    WorkNames names;
    std::map<uint32_t, uint64_t> firstDrawOfPass;

    // `pipeline 9 "shadows"`, "the device's time"
    std::string nameOf(TimedPart part) const;
    // "pipeline 9: 1.20 ms to 1.44 ms, +20.0% (+18.7% to +21.2%)"
    std::string describe(const PartChange& change) const;
};

// It is an Error if fewer than two builds run the trace.
SlowdownResult findSlowdown(const SlowdownRequest& request);

}  // namespace pcap::search
