// What a replay's outputs leave out, so that no comparison passes for more than it is. All text is safe to
// print.
#pragma once

#include "replay/run/replay.hpp"

namespace pcap::run {

class Coverage {
public:
    Coverage() = default;
    explicit Coverage(const Result& result);

    void add(const ReplayedOutput& output);

    // Every output has a reference, and matches it.
    bool matchesReference() const { return !frames_.empty() && allMatch_; }
    // The draws that were submitted before the last output.
    uint64_t draws() const { return draws_; }
    // Those of the job's frames that gave nothing to compare, if there are any.
    std::optional<std::string> framesLeftOut(const Job& job, const Result& result) const;

private:
    RangeSet frames_;
    uint64_t draws_ = 0;
    bool allMatch_ = true;
};

// Why outputs that agree would still prove too little. `matchesReference` may come from any replay of the
// trace.
std::vector<std::string> gapsOf(const Result& result, bool matchesReference);

}  // namespace pcap::run
