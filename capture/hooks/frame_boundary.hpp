// VK_EXT_frame_boundary, which the layer offers whether or not the driver does.
#pragma once

#include "capture/device.hpp"

namespace pcap::capture {

// Keeps the extension and its feature from a driver that lacks them.
void dropFrameBoundary(Instance& instance, VkPhysicalDevice physicalDevice, VkDeviceCreateInfo& info,
                       Arena& arena);

}  // namespace pcap::capture
