// Which of the device's families and queues stand for those of the trace.
#pragma once

#include <span>

#include "replay/player/device.hpp"

namespace pcap::player {

// Fills the device's families and queues, and points `info` to the queues to create. `captured` may be empty.
void planQueues(Device& device, VkDeviceCreateInfo& info, std::span<const VkQueueFamilyProperties> captured,
                Arena& arena);

// Gets the handles of the planned queues from the new device.
void fetchQueues(Device& device);

}  // namespace pcap::player
