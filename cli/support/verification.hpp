// What `pcap replay` makes of a replay's outputs and their references.
#pragma once

#include "replay/run/coverage.hpp"
#include "replay/run/logged_replay.hpp"

namespace pcap::cli {

// How many outputs are of some kind, and the names of the first few.
struct FirstFew {
    void add(const run::ReplayedOutput& output);

    size_t count = 0;
    std::string names;
};

struct Verification {
    explicit Verification(const run::LoggedReplay& replay);

    size_t referenced() const { return matching + differing.count; }
    size_t outputs() const { return referenced() + unreferenced.count; }
    bool differs() const { return differing.count != 0 || unstable.count != 0; }
    // Beside the outputs that differ: all that keeps the replay from passing.
    std::vector<std::string> notCompared() const;
    void print() const;

    size_t matching = 0;
    FirstFew unreferenced;
    FirstFew differing;
    FirstFew unstable;
    run::Coverage coverage;
    std::vector<std::string> gaps;
};

}  // namespace pcap::cli
