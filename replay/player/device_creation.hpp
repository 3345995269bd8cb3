#pragma once

#include <memory>

#include "replay/player/instance.hpp"

namespace pcap::player {

// What pcapDeviceInfo said of the device that the program had.
struct CapturedDevice {
    VkPhysicalDeviceProperties properties;
    VkPhysicalDeviceMemoryProperties memory;
    std::vector<VkQueueFamilyProperties> queueFamilies;
};

// The one that `wanted` names; else the captured one; else the one that is likely the strongest.
const PhysicalDevice& chooseDevice(const Instance& instance, const std::optional<std::string>& wanted,
                                   const CapturedDevice* captured);

// Creates the device that the trace asks for, less the extensions and features that it lacks.
std::unique_ptr<Device> createDevice(const Instance& instance, const PhysicalDevice& physical,
                                     const CapturedDevice* captured, const VkDeviceCreateInfo& traced,
                                     Arena& arena);

}  // namespace pcap::player
