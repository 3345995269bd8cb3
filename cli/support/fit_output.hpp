// What replay and info print alike of a trace on another device.
#pragma once

#include "cli/support/console.hpp"
#include "replay/run/replay.hpp"

namespace pcap::cli {

// Of what a device lacks, or of what stands in for it.
Json findingsAsJson(const std::vector<player::Finding>& findings);
void printSubstitutions(const run::Result& result);

}  // namespace pcap::cli
