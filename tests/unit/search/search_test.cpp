#include <doctest/doctest.h>

#include <algorithm>
#include <functional>
#include <random>

#include "replay/search/draw/probe_plan.hpp"

namespace pcap::search {
namespace {

struct Outcome {
    std::optional<uint64_t> found;
    bool isSure = false;
    uint64_t rounds = 0;
};

Outcome searchFor(const std::function<bool(uint64_t)>& differs, const std::vector<uint64_t>& costs,
                  const SearchLimits& limits, bool sweepsWork = true) {
    ProbePlan plan(costs, limits);
    Outcome outcome;
    for (Round round; !(round = plan.nextRound()).draws.empty(); ++outcome.rounds) {
        const std::vector<uint64_t>& draws = round.draws;
        if (round.isSweep && !sweepsWork) plan.giveUpSweeps();
        if (round.isSweep) {
            for (const uint64_t draw : draws) {
                if (sweepsWork && !differs(draw)) plan.recordSame(draw);
            }
            continue;
        }
        uint64_t cost = 0;
        for (const uint64_t draw : draws) cost += costs.at(draw);
        REQUIRE((cost <= limits.roundSize || draws.size() == 1));
        REQUIRE(std::ranges::adjacent_find(draws, std::greater_equal()) == draws.end());
        if (const auto first = std::ranges::find_if(draws, differs); first != draws.end())
            plan.record(*first);
    }
    outcome.found = plan.found();
    outcome.isSure = plan.open().empty();
    return outcome;
}

TEST_CASE("a difference that stays is found in few rounds, but is not called sure") {
    const Outcome outcome =
        searchFor([](uint64_t draw) { return draw >= 7321; }, std::vector<uint64_t>(10000, 1), {16, 3});
    CHECK(outcome.found == 7321);
    CHECK(outcome.rounds <= 5);
    CHECK_FALSE(outcome.isSure);
}

TEST_CASE("one sweep makes sure of thousands of draws, and finds one that was painted over") {
    const std::vector<uint64_t> costs(2500, 1);
    const Outcome staying = searchFor([](uint64_t draw) { return draw >= 2250; }, costs, {30, 4});
    CHECK((staying.isSure && staying.found == 2250 && staying.rounds <= 6));
    const Outcome hidden =
        searchFor([](uint64_t draw) { return draw >= 2250 || draw == 700; }, costs, {30, 4});
    CHECK((hidden.isSure && hidden.found == 700 && hidden.rounds <= 7));
}

TEST_CASE("an answer that is called sure is the first differing draw, and an exhaustive one is sure") {
    std::minstd_rand random(5);
    int unsure = 0;
    for (int trial = 0; trial < 300; ++trial) {
        CAPTURE(trial);
        std::vector<uint64_t> costs(random() % 120);
        std::vector<bool> differs;
        for (uint64_t& cost : costs) {
            cost = random() % 4 == 0 ? 0 : 1 + random() % (trial % 2 == 0 ? 4 : 40);
            differs.push_back(cost != 0 && random() % 30 == 0);
        }
        std::optional<uint64_t> first;
        if (const auto found = std::find(differs.begin(), differs.end(), true); found != differs.end())
            first = found - differs.begin();
        const auto predicate = [&](uint64_t draw) -> bool { return differs[draw]; };

        const Outcome quick = searchFor(predicate, costs, {24, 2}, trial % 3 != 0);
        CHECK((!quick.isSure || quick.found == first));
        unsure += quick.isSure ? 0 : 1;
        const Outcome exhaustive = searchFor(predicate, costs, {24, UINT64_MAX}, trial % 5 != 0);
        CHECK(exhaustive.isSure);
        CHECK(exhaustive.found == first);
    }
    CHECK(unsure > 10);
}

}  // namespace
}  // namespace pcap::search
