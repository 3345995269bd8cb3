#pragma once

#include <memory>

#include "replay/player/instance.hpp"

namespace pcap::player {

// What pcapDeviceInfo said of the device that the program had.
struct CapturedDevice {
    VkPhysicalDeviceProperties properties;
    VkPhysicalDeviceMemoryProperties memory;
    std::vector<VkQueueFamilyProperties> queueFamilies;
    std::string driverInfo;  // empty if the program's instance could not ask
};

CapturedDevice capturedDeviceOf(const args::pcapDeviceInfo& record);

// The one that `wanted` names; else the captured one; else the one that is likely the strongest.
const PhysicalDevice& chooseDevice(const Instance& instance, const std::optional<std::string>& wanted,
                                   const CapturedDevice* captured);

// Fits `info` to what the physical device has. The result has no handle, functions or queues yet.
std::unique_ptr<Device> planDevice(const Instance& instance, const PhysicalDevice& physical,
                                   const CapturedDevice* captured, VkDeviceCreateInfo& info, Arena& arena);

// Creates a device that planDevice() gave.
void createDevice(Device& device, const Instance& instance, const PhysicalDevice& physical,
                  const VkDeviceCreateInfo& info);

}  // namespace pcap::player
