// The accesses of a call that depend on no bound state: those of its row in schema/meanings.txt, and those of
// the host's copies.
#pragma once

#include "replay/slice/accesses/world.hpp"

namespace pcap::slice {

// With multiview, a query has a slot for each of the `viewCount` views.
void addOwnAccesses(Accesses& out, World& world, const Call& call, uint32_t viewCount = 1);

}  // namespace pcap::slice
