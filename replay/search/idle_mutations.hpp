#pragma once

#include "replay/run/replay.hpp"

namespace pcap::search {

// A warning for each of the job's mutations that none of its first `draws` executed draws can notice, so that
// equal outputs say nothing of it. Rewrites have warnings of their own.
std::vector<std::string> idleMutations(const run::Job& job, uint64_t draws);

}  // namespace pcap::search
