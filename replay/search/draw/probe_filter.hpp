// The filter behind first_draw. After each chosen draw it copies what that draw can write, pausing the render
// pass if need be, and the copies become readbacks. So one replay shows many draws.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "replay/search/draw/targets.hpp"
#include "schema/api/call.hpp"

namespace pcap::search {

struct Probes {
    struct Look {
        uint64_t draw = 0;
        bool isBefore = false;
        Target target;
    };

    ObjectId firstFreeId = 0;  // a readback whose buffer has this id, or a later one, is a copy
    uint64_t stagingSize = 0;  // of all copies, or of those between two flushes
    uint64_t endDraw = 0;      // the trace is cut before the first submission of draws that are all past this
    std::vector<uint64_t> draws;  // in order; their copies come in this order, and in that of their targets
    bool areBefore = false;       // the copies are taken before each draw instead

    // If not 0, the copies become readbacks whenever they fill this many bytes, and the next take their
    // place. That splits command buffers, but lets one replay show any number of draws.
    uint64_t flushSize = 0;
    // If there are any, these are copied in the place of what the draws can write. They are in the order of
    // their copies.
    std::vector<Look> looks;

    std::string toArgument() const;
    static Probes fromArgument(const std::string& argument);
};

// A run::FilterFactory, for Probes::toArgument().
std::unique_ptr<CallSink> makeProbeFilter(const std::string& argument, CallSink& next);

}  // namespace pcap::search
