// The views of `pcap dump`. Each reads the trace to its end, or as far as it needs.
#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <string_view>

#include "schema/base/number_set.hpp"
#include "schema/file/trace_reader.hpp"

namespace pcap::inspect {

struct DumpOutput {
    bool json = false;                             // one value on each line
    std::function<void(std::string_view)> write;   // whole lines, all printable
    std::function<void(const std::string&)> warn;  // what could not be shown, and why
};

void dumpCalls(TraceReader& trace, const DumpOutput& output);

// An Error if the set has none of the trace's draws, unless it is all of them. `path` is the trace's,
// to look ahead in.
void dumpDraws(TraceReader& trace, const std::filesystem::path& path, const NumberSet& wanted,
               const DumpOutput& output);

void dumpLayouts(TraceReader& trace, const DumpOutput& output);
void dumpPipelines(TraceReader& trace, const DumpOutput& output);

// Files are named after ids, never after text in the trace.
void dumpShaders(TraceReader& trace, const std::filesystem::path& folder, const DumpOutput& output);

}  // namespace pcap::inspect
