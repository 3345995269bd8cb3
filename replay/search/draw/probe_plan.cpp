#include "replay/search/draw/probe_plan.hpp"
#include "schema/base/arithmetic.hpp"

#include <algorithm>

namespace pcap::search {
namespace {

// Each probe has a price in commands and files, however few its bytes.
constexpr uint64_t kMostProbesInRound = 8192;
constexpr uint64_t kMostProbesInSweep = 16384;
constexpr uint64_t kRoundsInSweep = 128;  // a sweep copies as many bytes as this many rounds
// Rounds leave command buffers whole, so a few of them come before any sweep.
constexpr uint64_t kFewRounds = 4;

}  // namespace

ProbePlan::ProbePlan(std::vector<uint64_t> costs, const SearchLimits& limits)
    : costs_(std::move(costs)), seen_(costs_.size()), limits_(limits) {
    for (uint64_t& cost : costs_) {
        if (cost != 0) cost = std::max(cost, limits_.roundSize / kMostProbesInRound);
    }
}

std::vector<uint64_t> ProbePlan::open() const {
    std::vector<uint64_t> draws;
    for (uint64_t draw = 0; draw < found_.value_or(costs_.size()); ++draw) {
        if (costs_[draw] != 0 && !seen_[draw]) draws.push_back(draw);
    }
    return draws;
}

Round ProbePlan::nextRound() {
    Round round = choose(open());
    if (!round.isSweep) {
        for (const uint64_t draw : round.draws) seen_[draw] = true;
    }
    ++rounds_;
    return round;
}

Round ProbePlan::choose(Draws draws) {
    const uint64_t budget = limits_.roundSize;
    if (costOf(draws) <= budget || draws.size() == 1) return {{draws.begin(), draws.end()}};
    if (rounds_ == 0) {
        // A difference usually shows in the first draws, or at the latest in the draw that makes the output.
        std::vector<uint64_t> chosen = prefix(draws, budget / 2);
        for (const uint64_t draw : sample(draws.subspan(chosen.size()), budget / 2, true))
            chosen.push_back(draw);
        return {prefix(chosen, budget)};
    }
    if (const Draws gap = justBeforeFound(draws); !gap.empty() && sweptEnd_ == 0)
        return {sample(gap, budget, false)};
    const uint64_t few = std::min(kFewRounds, limits_.roundsToBeSure);
    if (costOf(draws) / budget < few) return {prefix(draws, budget)};
    if (!found_ && rounds_ <= few) return {sample(draws, budget, true)};
    return makeSure(draws);
}

Round ProbePlan::makeSure(Draws draws) {
    const auto unswept = std::ranges::lower_bound(draws, sweptEnd_);
    const Draws suspects(draws.begin(), unswept);
    if (!suspects.empty() && roundsAfterSweeps_ < limits_.roundsToBeSure) {
        ++roundsAfterSweeps_;
        return {prefix(suspects, limits_.roundSize)};
    }
    // A sweep is made only if the remaining sweeps can reach the last draw. Otherwise the answer would stay
    // unsure anyway.
    const Draws rest(unswept, draws.end());
    const uint64_t sweepSize = limits_.roundSize * kRoundsInSweep;
    const uint64_t sweepsNeeded =
        std::max(divideUp(costOf(rest), sweepSize), divideUp(rest.size(), kMostProbesInSweep));
    if (!rest.empty() && sweepsNeeded <= limits_.roundsToBeSure - sweeps_) {
        ++sweeps_;
        std::vector<uint64_t> chosen = prefix(rest, sweepSize);
        chosen.resize(std::min<size_t>(chosen.size(), kMostProbesInSweep));
        sweptEnd_ = chosen.back() + 1;
        return {std::move(chosen), true};
    }
    if (costOf(draws) / limits_.roundSize < limits_.roundsToBeSure) return {prefix(draws, limits_.roundSize)};
    // There is no budget to check every draw, but those just before the found one can still be sampled.
    const Draws gap = justBeforeFound(draws);
    return {gap.empty() ? std::vector<uint64_t>() : sample(gap, limits_.roundSize, false)};
}

// Those between the found draw and the last one before it that was the same.
ProbePlan::Draws ProbePlan::justBeforeFound(Draws draws) const {
    uint64_t begin = found_.value_or(0);
    while (begin != 0 && !seen_[begin - 1]) --begin;
    return found_ ? Draws(std::ranges::lower_bound(draws, begin), draws.end()) : Draws();
}

uint64_t ProbePlan::costOf(Draws draws) const {
    uint64_t cost = 0;
    for (const uint64_t draw : draws) cost += costs_[draw];
    return cost;
}

std::vector<uint64_t> ProbePlan::prefix(Draws draws, uint64_t budget) const {
    std::vector<uint64_t> chosen;
    uint64_t cost = 0;
    for (const uint64_t draw : draws) {
        cost += costs_[draw];
        if (cost > budget && !chosen.empty()) break;
        chosen.push_back(draw);
    }
    return chosen;
}

std::vector<uint64_t> ProbePlan::sample(Draws draws, uint64_t budget, bool withLast) const {
    if (costOf(draws) <= budget) return {draws.begin(), draws.end()};
    for (uint64_t count = std::max<uint64_t>(budget / (costOf(draws) / draws.size()), 1);; count /= 2) {
        count = std::min<uint64_t>(count, draws.size());
        std::vector<uint64_t> chosen;
        for (uint64_t step = 1; step <= count; ++step) {
            chosen.push_back(draws[withLast ? step * draws.size() / count - 1
                                            : step * (draws.size() + 1) / (count + 1) - 1]);
        }
        if (count == 1 || costOf(chosen) <= budget) return chosen;
    }
}

}  // namespace pcap::search
