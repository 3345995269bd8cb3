#include "replay/search/draw/probe_plan.hpp"

#include <algorithm>

namespace pcap::search {
namespace {

// Each probe has a price in commands and files, however few its bytes.
constexpr uint64_t kMostProbesInRound = 8192;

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

std::vector<uint64_t> ProbePlan::nextRound() {
    std::vector<uint64_t> draws = choose(open());
    for (const uint64_t draw : draws) seen_[draw] = true;
    ++rounds_;
    return draws;
}

std::vector<uint64_t> ProbePlan::choose(Draws draws) {
    const uint64_t budget = limits_.roundSize;
    if (costOf(draws) <= budget || draws.size() == 1) return {draws.begin(), draws.end()};
    if (rounds_ == 0) {
        // A change mostly shows at once, or else at the latest in the draw that makes the output.
        std::vector<uint64_t> chosen = prefix(draws, budget / 2);
        for (const uint64_t draw : sample(draws.subspan(chosen.size()), budget / 2, true))
            chosen.push_back(draw);
        return prefix(chosen, budget);
    }
    if (const Draws gap = justBeforeFound(draws); !gap.empty()) return sample(gap, budget, false);
    if (costOf(draws) / budget < limits_.roundsToBeSure) return prefix(draws, budget);
    if (!found_ && rounds_ <= limits_.roundsToBeSure) return sample(draws, budget, true);
    return {};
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
