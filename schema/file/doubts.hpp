#pragma once

#include "schema/api/call.hpp"

namespace pcap {

// Never PCAP_DOUBT_UNSTATED, also for a trace of format 1.
PcapDoubtKind kindOf(const args::pcapDoubt& doubt);

}  // namespace pcap
