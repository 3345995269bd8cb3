// The capture-replay features, by which a driver gives a replay the same device addresses.
#pragma once

#include "capture/device.hpp"
#include "capture/hooks.hpp"

namespace pcap::capture {

// Turns on those that the driver has, where the program turns on addresses, and says which.
CaptureReplay enableCaptureReplay(const Instance& instance, VkPhysicalDevice physicalDevice,
                                  VkDeviceCreateInfo& info, Arena& arena);
// For a new device.
void startCaptureReplay(Device& device, CaptureReplay enabled);

// Allocates so that the addresses can be had again, if that is possible.
VkResult allocateReplayable(Invocation& call, const VkMemoryAllocateInfo& info,
                            const args::vkAllocateMemory& a);

}  // namespace pcap::capture
