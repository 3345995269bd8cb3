// The first of some driver builds, ordered old to new, on which a trace goes wrong.
#pragma once

#include "replay/search/draw/fatal_draw.hpp"

namespace pcap::search {

struct BisectRequest {
    std::filesystem::path trace;
    std::vector<run::Target> builds;  // each names a driver
    double timeout = run::kDefaultTimeout;
    compare::Settings settings;  // `visit` sees the outputs of the first bad build alone
    std::optional<SearchLimits> search = SearchLimits{};
    ProgressSink progress;
    bool triesAll = false;
};

// All text is safe to print.
struct Build {
    enum class State : uint8_t { Untried, Good, Bad, Skipped };

    run::Target target;
    State state = State::Untried;
    std::string remark;  // why it is bad or skipped
    std::optional<player::DeviceDescription> device;
};

// "untried", "good", "bad" or "skipped"
const char* nameOf(Build::State state);

// Between two builds that run the trace, with none between them that does. All text is safe to print.
struct BuildChange {
    size_t before = 0;
    size_t after = 0;
    std::string what;  // "the outputs change"
    std::string remark;
    std::optional<FirstDraw> firstDraw;
};

// Numbers are places in `builds`.
struct BisectResult {
    std::vector<Build> builds;
    std::vector<size_t> tried;  // in order
    size_t baseline = 0;        // the oldest that runs the trace, which is good by definition
    size_t lastGood = 0;
    std::optional<size_t> firstBad;  // nothing if the newest build that runs the trace is good
    // The skipped ones after the last good build and before the first bad one. The fault may start in any.
    std::vector<size_t> open;

    std::optional<Error> fault;                     // of the first bad build, if it crashes or hangs
    std::optional<compare::Comparison> comparison;  // otherwise, of its outputs with a good build's
    size_t comparedWith = 0;                        // that build
    std::optional<FirstDraw> firstDraw;

    std::vector<BuildChange> changes;  // if all builds were tried

    size_t outputCount = 0;
    std::set<std::string> unstable;  // the outputs that were left out
    std::vector<std::string> warnings;
    std::vector<std::string> gaps;  // what was not compared; if no build is bad, one may still be so in these
};

constexpr const char* kSameVersionWarning =
    "the oldest and the newest build name the same driver version; a package's manifest names the installed "
    "library, so give each build's whole folder";

// The middle one of those that are untried between the last good build and the first bad one.
template <class Result>
std::optional<size_t> nextBuildToTry(const Result& result) {
    std::vector<size_t> untried;
    for (size_t place = result.lastGood; place < result.firstBad.value_or(0); ++place) {
        const auto state = result.builds[place].state;
        if (state == decltype(state)::Untried) untried.push_back(place);
    }
    if (untried.empty()) return std::nullopt;
    return untried[untried.size() / 2];
}

// An Error unless there are two builds or more, they exist, and the trace can be read.
void requireBuilds(const std::filesystem::path& trace, const std::vector<run::Target>& builds);

// Unless it is to try all, it tries the two ends, then halves. It is an Error if fewer than two builds run
// the trace, or if the oldest of them crashes or hangs.
BisectResult bisect(const BisectRequest& request);

}  // namespace pcap::search
