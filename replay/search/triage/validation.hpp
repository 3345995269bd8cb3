// What the Khronos validation layer says of a replay.
#pragma once

#include "replay/run/replay.hpp"
#include "schema/file/trace_summary.hpp"

namespace pcap::search {

struct Validation {
    std::vector<run::ValidationMessage> errors;
    std::string gap;    // why it judged only a part of the trace, or none; empty if it judged all
    std::string doubt;  // why the errors may not be the program's; empty if they are
};

// `plain` is the job's result without the layer.
Validation validate(run::Job job, const run::Result& plain, const TraceSummary& trace);

}  // namespace pcap::search
