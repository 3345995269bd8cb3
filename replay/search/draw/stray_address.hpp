// Tells an address that leads nowhere from a fault of the driver.
#pragma once

#include "replay/run/replay.hpp"

namespace pcap::search {

// The Error to give in place of the replay's own, with the draw that follows such an address. If the driver
// crashed with the captured addresses, this replays with translation, which notices one.
std::optional<Error> findStrayAddress(const run::Job& job, const run::Result& result);

}  // namespace pcap::search
