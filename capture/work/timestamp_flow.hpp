#pragma once

#include "capture/work/footprint.hpp"

namespace pcap::capture {

// Before the commands join a footprint: notes the buffers that they bring timestamps into.
void noteStampedBuffers(const CommandUsage& usage, Objects& objects);

// Follows timestamps from query pools through the copies of one batch, in order, and notes in its footprint
// where they end up in host-visible memory. Returns false if other results may be taken for timestamps.
bool followTimestamps(std::span<const CommandUsage* const> commandBuffers, Objects& objects,
                      Footprint& footprint);

}  // namespace pcap::capture
