#pragma once

#include "capture/memory/footprint.hpp"

namespace pcap::capture {

// Follows timestamps from query pools through the copies of one batch, in order, and notes in its footprint
// where they end up in host-visible memory.
void followTimestamps(std::span<const CommandUsage* const> commandBuffers, Objects& objects,
                      Footprint& footprint);

}  // namespace pcap::capture
