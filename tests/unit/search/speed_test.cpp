#include <doctest/doctest.h>

#include <random>

#include "replay/search/speed/duel.hpp"
#include "replay/search/suite/trace_settings.hpp"

namespace pcap::search {
namespace {

using Kind = TimedPart::Kind;

PartTimes timesOfPipelines(double first, double second) {
    return {{{Kind::Frames}, first + second},
            {{Kind::Device}, first + second},
            {{Kind::Pipeline, 1}, first},
            {{Kind::Pipeline, 2}, second}};
}

// As the search does it. Each time has noise of up to that share, and one in ten is doubled.
Duel::Verdict verdictUnderNoise(std::mt19937& random, double factor, double noise) {
    const auto noisy = [&](double time) {
        return time * (1 + noise * static_cast<double>(random() % 1000) / 1000) *
               (random() % 10 == 0 ? 2 : 1);
    };
    Duel duel;
    while (duel.rounds() < 40 && duel.judge(1.1).verdict == Duel::Verdict::Undecided) {
        const std::array times{noisy(6), noisy(4), noisy(6 * factor), noisy(4)};
        duel.addRound(timesOfPipelines(times[0], times[1]), timesOfPipelines(times[2], times[3]));
    }
    return duel.judge(1.1).verdict;
}

TEST_CASE("the bounds of a median are those of the sign test") {
    CHECK_FALSE(boundsOfMedian({1, 2, 3, 4, 5}));
    CHECK(boundsOfMedian({6, 2, 3, 4, 5, 1})->low == 1);
    CHECK(boundsOfMedian({6, 2, 3, 4, 5, 1})->high == 6);
    // Of nine tosses, one head or none has a chance of 10/512, and two or fewer of 46/512.
    CHECK(boundsOfMedian({1, 2, 3, 4, 5, 6, 7, 8, 9})->low == 2);
    CHECK(boundsOfMedian({1, 2, 3, 4, 5, 6, 7, 8, 9})->high == 8);
}

TEST_CASE("quartiles lie between the values") {
    const Spread spread = spreadOf({40, 10, 30, 20});
    CHECK(std::array{spread.least, spread.lowerQuartile, spread.median, spread.upperQuartile, spread.most} ==
          std::array{10.0, 17.5, 25.0, 32.5, 40.0});
}

TEST_CASE("noise seldom hides a slow pipeline, and all but never makes one up") {
    std::mt19937 random(1);
    int found = 0;
    int accused = 0;
    for (int trial = 0; trial < 200; ++trial) {
        found += verdictUnderNoise(random, 1.2, 0.1) == Duel::Verdict::Slower ? 1 : 0;
        accused += verdictUnderNoise(random, 1, 0.1) == Duel::Verdict::Slower ? 1 : 0;
    }
    CHECK(found >= 190);
    CHECK(accused == 0);
}

TEST_CASE("a small pipeline makes no build slower, and an even loss has no culprit") {
    Duel small;
    Duel even;
    for (int round = 0; round < 6; ++round) {
        small.addRound(timesOfPipelines(100, 1), timesOfPipelines(100, 3));
        even.addRound(timesOfPipelines(4, 4), timesOfPipelines(8, 8));
    }
    CHECK(small.judge(1.1).verdict == Duel::Verdict::NotSlower);
    CHECK(small.culprit()->part.id == 2);
    CHECK(even.judge(1.1).verdict == Duel::Verdict::Slower);
    CHECK_FALSE(even.culprit());
}

TEST_CASE("a star in a pattern stands for any text") {
    CHECK(suite::matchesPattern("*", ""));
    CHECK(suite::matchesPattern("a*b*.pcz", "a-b-b.pcz"));
    CHECK_FALSE(suite::matchesPattern("a*a", "a"));
    CHECK_FALSE(suite::matchesPattern("a.pcz", "aa.pcz"));
}

}  // namespace
}  // namespace pcap::search
