// Finds the device addresses of a trace by what its shaders and commands do with them. It needs no GPU.
#pragma once

#include <functional>

#include "replay/player/addresses/address_plan.hpp"

namespace pcap::addresses {

// `feed` streams the calls that the player gets, and is called up to twice.
player::AddressPlan planAddresses(const std::function<void(CallSink&)>& feed);

}  // namespace pcap::addresses
