// Chooses the draws to look at in each round of a search. A difference can be painted over, so halving alone
// proves nothing: an answer is sure only when every draw before it was looked at.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

namespace pcap::search {

struct SearchLimits {
    uint64_t roundSize = uint64_t{256} << 20;  // the bytes that one replay keeps, unless one draw needs more
    uint64_t roundsToBeSure = 4;  // the most rounds, and sweeps, spent on ruling out earlier draws
};

struct Round {
    std::vector<uint64_t> draws;  // in order; none when the search is over
    // It compares only fingerprints, and keeps no copy, so it takes far more draws.
    bool isSweep = false;
};

class ProbePlan {
public:
    // The bytes that a look at each draw copies, or 0 for a draw not to look at.
    ProbePlan(std::vector<uint64_t> costs, const SearchLimits& limits);

    Round nextRound();
    // Each draw of a sweep whose fingerprints were the same. The others still need their contents compared.
    void recordSame(uint64_t draw) { seen_[draw] = true; }
    void giveUpSweeps() { sweeps_ = limits_.roundsToBeSure; }
    // The first draw of that round that differed.
    void record(uint64_t differingDraw) { found_ = differingDraw; }

    std::optional<uint64_t> found() const { return found_; }
    // The draws before it that were not looked at.
    std::vector<uint64_t> open() const;

private:
    using Draws = std::span<const uint64_t>;

    Round choose(Draws draws);
    Round makeSure(Draws draws);
    Draws justBeforeFound(Draws draws) const;
    uint64_t costOf(Draws draws) const;
    std::vector<uint64_t> prefix(Draws draws, uint64_t budget) const;
    std::vector<uint64_t> sample(Draws draws, uint64_t budget, bool withLast) const;

    std::vector<uint64_t> costs_;
    std::vector<bool> seen_;
    uint64_t sweptEnd_ = 0;  // sweeps have had all open draws before this one
    SearchLimits limits_;
    std::optional<uint64_t> found_;
    uint64_t rounds_ = 0;
    uint64_t sweeps_ = 0;
    uint64_t roundsAfterSweeps_ = 0;
};

}  // namespace pcap::search
