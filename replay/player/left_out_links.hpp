// The links of pNext chains that no driver is given.
#pragma once

#include "schema/api/call.hpp"

namespace pcap::player {

// True for what a replay never passes on: sharing with other processes and the host, requests for opaque
// addresses, and feedback.
bool isLeftOut(VkStructureType sType);

const void* withoutLeftOutLinks(const void* chain, Arena& arena);

}  // namespace pcap::player
