// What `pcap replay --measure` prints and writes.
#pragma once

#include "cli/support/console.hpp"
#include "replay/search/speed/measurement.hpp"

namespace pcap::cli {

void printMeasurement(const search::Measurement& measurement);
// The keys `timing`, `timing_summary` and `dearest`.
Json measurementJson(const search::Measurement& measurement);
// In the Trace Event format.
void writeTimeline(const std::filesystem::path& file, const search::Measurement& measurement);

}  // namespace pcap::cli
