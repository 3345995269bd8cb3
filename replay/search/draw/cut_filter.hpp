// The filter behind fatal_draw: it leaves out draws, and ends the trace early. All else is played as it is.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "schema/api/call.hpp"

namespace pcap::search {

// Calls are numbered among all records of the stream.
struct Cut {
    uint64_t endCall = UINT64_MAX;  // the first that is not played
    bool dropsAllDraws = false;
    std::vector<uint64_t> droppedCalls;  // in order

    std::string toArgument() const;
};

// A run::FilterFactory, for Cut::toArgument() and Probes::toArgument().
std::unique_ptr<CallSink> makeSearchFilter(const std::string& argument, CallSink& next);

}  // namespace pcap::search
