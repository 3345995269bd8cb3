// A trace that may show the fault, and what can be said of it with no GPU.
#pragma once

#include <array>
#include <set>

#include "replay/search/minimize/minimize.hpp"
#include "replay/search/minimize/reduce/reduce.hpp"
#include "replay/search/minimize/reduce/undefined.hpp"

namespace pcap::minimize {

struct Candidate {
    std::filesystem::path file;
    // The call that shows the fault: the one that dies, or the readback or present that differs.
    std::optional<uint64_t> anchor;

    Tally tally;
    uint64_t records = 0;
    uint64_t outputs = 0;
    uint64_t fingerprint = 0;
    bool takesAddresses = false;
    bool repeatsWork = false;                       // a recording runs more than once
    std::set<std::array<std::string, 3>> findings;  // of `pcap check`: rule, stage and member
    std::set<reduce::UndefinedRead> undefinedReads;

    // If the anchor records a draw that is submitted.
    struct Execution {
        uint64_t draw;
        uint64_t submitCall;
    };
    std::optional<Execution> anchorExecution;
};

// Thrown to end the search.
struct Interrupted {};
void throwIfStopped(const std::atomic<int>& stop);

reduce::Source sourceOf(const std::filesystem::path& trace, const std::atomic<int>& stop);

// Makes a trace from another, as the filters of reduce/ do.
using Rewrite = std::function<void(const reduce::Source& source, CallSink& next)>;

// The result has its file, fingerprint and records, and the anchor if that is still in it.
Candidate rewrite(const Candidate& parent, const Rewrite& how, const std::filesystem::path& file,
                  const std::atomic<int>& stop);

// Fills in the rest.
void examine(Candidate& candidate, const std::atomic<int>& stop);

}  // namespace pcap::minimize
