// The first draw after which what it writes differs between two replays.
#pragma once

#include "replay/compare/comparison.hpp"
#include "replay/inspect/draw_description.hpp"
#include "replay/search/draw/probe_plan.hpp"
#include "replay/search/replay_source.hpp"

namespace pcap::search {

struct FirstDraw {
    enum class Kind : uint8_t { Differs, Fails, BreaksRule };

    struct Side {
        std::string label;
        run::Job job;
    };

    Kind kind = Kind::Differs;
    std::vector<Side> sides;  // the replays that were compared, for a closer look
    std::optional<uint64_t> draw;
    // Why an earlier draw may be the true one, or, with no draw, why one may have been missed.
    std::vector<std::string> doubts;
    uint64_t rounds = 0;
    std::optional<uint64_t> submitCall;  // of a draw that fails as it runs

    // The rest is for a draw that was found, and what it wrote only for one that differs.
    compare::OutputResult written;  // the first of its targets that differs, named for people
    std::optional<compare::Content> writtenBefore;
    std::optional<compare::Content> writtenAfter;
    inspect::DrawDescription before;
    inspect::DrawDescription after;

    // True also for a draw that was recorded but never submitted, and so has no number.
    bool isDescribed() const { return !before.command.empty(); }
};

inspect::DrawDescription describeDraw(const run::Job& job, uint64_t draw);

// For two replays that `comparison` found different. It looks at the draws that were submitted before the
// first different output. A failure of its own becomes a doubt.
FirstDraw findFirstDraw(ReplaySource& before, ReplaySource& after, const compare::Comparison& comparison,
                        const SearchLimits& limits);

}  // namespace pcap::search
