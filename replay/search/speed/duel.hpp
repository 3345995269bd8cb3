// Two builds that were timed in turn, round after round, and what their times allow one to say.
#pragma once

#include <compare>
#include <map>

#include "replay/run/replay.hpp"
#include "replay/search/speed/statistics.hpp"

namespace pcap::search {

struct TimedPart {
    enum class Kind : uint8_t {
        Frames,  // the next two together
        Processor,
        Device,
        // These come from the laps of work.
        Pipeline,
        NoPipeline,
        Pass,  // of that number, in all frames
    };

    Kind kind = Kind::Frames;
    uint32_t id = 0;

    auto operator<=>(const TimedPart&) const = default;
};

// The seconds of one process.
using PartTimes = std::map<TimedPart, double>;

// Noise only ever adds time, so each frame and each piece of work counts with its quickest lap.
PartTimes partTimesOf(const run::Result& result);

struct PartChange {
    TimedPart part;
    double before = 0;  // medians over the rounds
    double after = 0;
    double ratio = 1;
    std::optional<MedianBounds> bounds;  // of the ratio

    bool isSurelyAbove(double limit) const { return bounds && bounds->low > limit; }
    bool isSurelyBelow(double limit) const { return bounds && bounds->high < limit; }
    double loss() const { return before * (ratio - 1); }
};

class Duel {
public:
    enum class Verdict : uint8_t { NotSlower, Slower, Undecided };

    // The change that gives the verdict, or that is in the way of one.
    struct Judgement {
        Verdict verdict = Verdict::Undecided;
        PartChange change;
    };

    void addRound(PartTimes before, PartTimes after) {
        rounds_.emplace_back(std::move(before), std::move(after));
    }
    size_t rounds() const { return rounds_.size(); }

    PartChange changeOf(TimedPart part) const;
    // Whether the frames take over `limit` times as long, or a part that is a tenth of them or more does.
    Judgement judge(double limit) const;
    // The pipelines and passes that are surely slower, the largest loss first.
    std::vector<PartChange> losses() const;
    // The pipeline, or else the pass, that has most of the loss.
    std::optional<PartChange> culprit() const;

private:
    std::vector<PartChange> changesOf(std::initializer_list<TimedPart::Kind> kinds) const;

    std::vector<std::pair<PartTimes, PartTimes>> rounds_;
};

}  // namespace pcap::search
