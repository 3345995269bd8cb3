#include <doctest/doctest.h>

#include <algorithm>
#include <functional>
#include <random>

#include "replay/search/draw/probe_plan.hpp"
#include "replay/state/descriptor_sets.hpp"

namespace pcap::search {
namespace {

struct Outcome {
    std::optional<uint64_t> found;
    bool isSure = false;
    uint64_t rounds = 0;
};

Outcome searchFor(const std::function<bool(uint64_t)>& differs, const std::vector<uint64_t>& costs,
                  const SearchLimits& limits) {
    ProbePlan plan(costs, limits);
    Outcome outcome;
    for (std::vector<uint64_t> draws; !(draws = plan.nextRound()).empty(); ++outcome.rounds) {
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
        searchFor([](uint64_t draw) { return draw >= 7321; }, std::vector<uint64_t>(10000, 1), {16, 4});
    CHECK(outcome.found == 7321);
    CHECK(outcome.rounds <= 5);
    CHECK_FALSE(outcome.isSure);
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

        const Outcome quick = searchFor(predicate, costs, {24, 2});
        CHECK((!quick.isSure || quick.found == first));
        unsure += quick.isSure ? 0 : 1;
        const Outcome exhaustive = searchFor(predicate, costs, {24, UINT64_MAX});
        CHECK(exhaustive.isSure);
        CHECK(exhaustive.found == first);
    }
    CHECK(unsure > 10);
}

TEST_CASE("descriptor updates run on into the next binding") {
    const auto layout = std::make_shared<state::SetLayout>(state::SetLayout{{{0, {2}}, {1, {0}}, {3, {2}}}});
    const VkDescriptorBufferInfo buffers[] = {{{}, 10}, {{}, 20}};
    state::DescriptorSet source{layout};
    source.write({.dstArrayElement = 1,
                  .descriptorCount = 2,
                  .descriptorType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                  .pBufferInfo = buffers});
    state::DescriptorSet copy{layout};
    copy.copy(source, {.srcArrayElement = 1, .dstBinding = 3, .descriptorCount = 2});

    CHECK(std::get<VkDescriptorBufferInfo>(source.descriptors.at({3, 0})).offset == 20);
    CHECK(std::get<VkDescriptorBufferInfo>(copy.descriptors.at({3, 1})).offset == 20);
    copy.write({.dstBinding = 3, .descriptorCount = 2, .descriptorType = VK_DESCRIPTOR_TYPE_SAMPLER});
    CHECK(copy.descriptors.empty());
}

}  // namespace
}  // namespace pcap::search
