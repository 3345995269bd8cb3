#include "replay/search/speed/duel.hpp"

#include <algorithm>

#include "schema/base/lookup.hpp"

namespace pcap::search {
namespace {

using PartKind = TimedPart::Kind;

// All laps have the same items.
template <class Item>
double quickestOf(const std::vector<player::Timings>& laps, std::vector<Item> player::Timings::*items,
                  size_t index, double Item::*seconds) {
    double least = (laps.front().*items).at(index).*seconds;
    for (const player::Timings& lap : laps) least = std::min(least, (lap.*items).at(index).*seconds);
    return least;
}

TimedPart partOfPipeline(ObjectId pipeline) {
    return {pipeline != 0 ? PartKind::Pipeline : PartKind::NoPipeline, pipeline};
}

}  // namespace

PartTimes partTimesOf(const run::Result& result) {
    using player::Timings;
    PartTimes times;
    for (size_t index = 0; index < result.frameLaps.at(0).frames.size(); ++index) {
        times[{PartKind::Processor}] +=
            quickestOf(result.frameLaps, &Timings::frames, index, &player::FrameTime::processor);
        times[{PartKind::Device}] +=
            quickestOf(result.frameLaps, &Timings::frames, index, &player::FrameTime::device);
    }
    times[{PartKind::Frames}] = times[{PartKind::Processor}] + times[{PartKind::Device}];

    const Timings& first = result.workLaps.at(0);
    for (size_t index = 0; index < first.work.size(); ++index) {
        const double seconds = quickestOf(result.workLaps, &Timings::work, index, &player::WorkTime::seconds);
        times[partOfPipeline(first.work[index].pipeline)] += seconds;
        if (const std::optional<uint32_t> pass = first.work[index].pass)
            times[{PartKind::Pass, *pass}] += seconds;
    }
    for (size_t index = 0; index < first.recording.size(); ++index) {
        times[partOfPipeline(first.recording[index].pipeline)] +=
            quickestOf(result.workLaps, &Timings::recording, index, &player::RecordingTime::seconds);
    }
    return times;
}

PartChange Duel::changeOf(TimedPart part) const {
    // Two times that are both too short for the clocks are equal.
    constexpr double kShortest = 1e-9;
    std::vector<double> befores;
    std::vector<double> afters;
    std::vector<double> ratios;
    for (const auto& [before, after] : rounds_) {
        befores.push_back(std::max(valueIn(before, part), kShortest));
        afters.push_back(std::max(valueIn(after, part), kShortest));
        ratios.push_back(afters.back() / befores.back());
    }
    return {part, spreadOf(befores).median, spreadOf(afters).median, spreadOf(ratios).median,
            boundsOfMedian(ratios)};
}

std::vector<PartChange> Duel::changesOf(std::initializer_list<TimedPart::Kind> kinds) const {
    std::vector<PartChange> changes;
    if (rounds_.empty()) return changes;
    // A build that substitutes for something may have parts that the other lacks.
    for (const auto& [part, seconds] : rounds_.front().first) {
        if (std::ranges::count(kinds, part.kind) != 0 && rounds_.front().second.contains(part))
            changes.push_back(changeOf(part));
    }
    return changes;
}

Duel::Judgement Duel::judge(double limit) const {
    constexpr double kSmallestShare = 0.1;
    const PartChange frames = changeOf({PartKind::Frames});
    std::vector<PartChange> watched{frames};
    const auto watchLarge = [&](std::initializer_list<PartKind> kinds) {
        const std::vector<PartChange> changes = changesOf(kinds);
        double whole = 0;
        for (const PartChange& change : changes) whole += change.after;
        for (const PartChange& change : changes) {
            if (change.part.kind != PartKind::NoPipeline && change.after >= kSmallestShare * whole)
                watched.push_back(change);
        }
    };
    watchLarge({PartKind::Processor, PartKind::Device});
    watchLarge({PartKind::Pipeline, PartKind::NoPipeline});

    for (const PartChange& change : watched) {
        if (change.isSurelyAbove(limit)) return {Verdict::Slower, change};
    }
    for (const PartChange& change : watched) {
        if (!change.isSurelyBelow(limit)) return {Verdict::Undecided, change};
    }
    return {Verdict::NotSlower, frames};
}

std::vector<PartChange> Duel::losses() const {
    std::vector<PartChange> changes = changesOf({PartKind::Pipeline, PartKind::Pass});
    std::erase_if(changes, [](const PartChange& change) { return !change.isSurelyAbove(1); });
    std::ranges::sort(changes, std::greater(), &PartChange::loss);
    return changes;
}

std::optional<PartChange> Duel::culprit() const {
    double lost = 0;
    for (const PartChange& change : changesOf({PartKind::Pipeline, PartKind::NoPipeline}))
        lost += std::max(change.loss(), 0.0);
    const std::vector<PartChange> changes = losses();
    for (const PartKind kind : {PartKind::Pipeline, PartKind::Pass}) {
        for (const PartChange& change : changes) {
            if (change.part.kind == kind && change.loss() > lost / 2) return change;
        }
    }
    return std::nullopt;
}

}  // namespace pcap::search
