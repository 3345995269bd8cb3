// A rewrite that changes an output proves a fault, but either side may be the wrong one.
#pragma once

#include "replay/search/triage/trials.hpp"

namespace pcap::search {

// Those of the trials that avoid the fault, in their order. The others set one off, or meet it in another
// way. `referenceIsIndependent` says that the trace was captured on another driver than this one.
std::vector<const Trial*> findWorkarounds(std::span<const Trial> all, Trials& trials, ReplaySource& plain,
                                          const std::set<std::string>& unstable, bool referenceIsIndependent);

// Whether there are stable outputs with a reference, and each matches it. Nothing if there are none.
std::optional<bool> matchesReference(const run::Result& result, const std::set<std::string>& unstable);

}  // namespace pcap::search
