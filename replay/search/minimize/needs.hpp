#pragma once

#include "replay/search/minimize/reduce/reduce.hpp"

namespace pcap::minimize {

// The features and extensions that a trace is seen to use, or may rely on unseen. The validation layer has
// the last word on the others.
reduce::IsNeeded findNeeds(const reduce::Source& source);

}  // namespace pcap::minimize
