// Chooses how a device will get by with the captured addresses, before it is created.
#pragma once

#include "replay/player/context.hpp"
#include "replay/player/instance.hpp"

namespace pcap::player {

// Sets `device.addresses`, unless the trace has none, and adds the features and extensions that the way needs
// to `info`, which planDevice() has made the player's own.
void planAddresses(Context& context, const Instance& instance, Device& device, VkDeviceCreateInfo& info);

}  // namespace pcap::player
