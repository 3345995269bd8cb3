// Cuts a trace down to some roots and what they depend on. It needs no GPU.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "schema/api/call.hpp"
#include "schema/base/number_set.hpp"

namespace pcap::slice {

// Gives the sink every call of a trace, the same ones each time. It is called a few times.
using Source = std::function<void(CallSink&)>;

// What must stay: the union of these. Numbers that the trace does not have select nothing.
struct Roots {
    std::optional<NumberSet> frames;   // all their work and all their outputs
    std::optional<NumberSet> outputs;  // by their index among all outputs, as in player::Output::index
    std::optional<NumberSet> draws;    // they run with the same inputs, whether or not an output shows them
    std::optional<NumberSet> submits;  // all their work
    std::optional<NumberSet> calls;    // by their place in the stream, as in "(call 17)" and in `pcap dump`

    // Keeps every push, bind and dynamic state of a command buffer that stays, seen by a draw or not.
    bool keepsState = false;
    // Takes an UNDEFINED layout and a DONT_CARE load to leave an image as it is, as many drivers do.
    bool keepsDiscarded = false;
};

// For each thing of the slice, in order, the number that it had in the source.
struct Origins {
    std::vector<uint64_t> old;
    uint64_t oldCount = 0;  // how many the source has
};

struct Result {
    // In a slice that never presents, `frames` has the old frame of each submission.
    Origins frames;
    Origins submits;
    Origins draws;
    Origins outputs;    // among all outputs
    Origins pictures;   // the N of frame-N
    Origins readbacks;  // the N of readback-N
    Origins queries;    // the N of query-N
    Origins calls;      // a call that the slicer made has the place of the one that it stands before
    // Where it kept more than may be needed, and why. Safe to print.
    std::vector<std::string> notes;
};

// Gives `sink` a valid trace with the roots, whose outputs are as in the source, then finishes it.
// Objects keep their ids. Outputs that are no roots are left out, with their references.
Result slice(const Source& source, const Roots& roots, CallSink& sink);

// The same, for a caller that has made the first pass (dependencies.hpp), with the same `roots.calls`.
struct Dependencies;
Result slice(const Source& source, const Dependencies& dependencies, const Roots& roots, CallSink& sink);

}  // namespace pcap::slice
