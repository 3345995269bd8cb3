#pragma once

namespace pcap::player {

// A Player that ends on an Error, or with work blocked, frees nothing: the driver may still use it. This
// frees all that such players left. It is only for a driver that runs no work.
void freeAbandonedPlayers();

}  // namespace pcap::player
