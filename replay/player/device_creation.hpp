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
    VkPhysicalDeviceDescriptorBufferPropertiesEXT descriptorBuffers{};
    VkPhysicalDeviceDescriptorHeapPropertiesEXT heaps{};
};

// Such an extension cannot change what is rendered, so the user is not told when the device lacks it.
bool isOfNoConsequence(std::string_view extension);

// All zeros if the instance cannot ask.
template <class Properties>
Properties propertiesOf(const Instance& instance, VkPhysicalDevice device, VkStructureType type) {
    Properties wanted{.sType = type};
    VkPhysicalDeviceProperties2 all{.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2,
                                    .pNext = &wanted};
    if (const auto getProperties2 = instance.table().get<args::vkGetPhysicalDeviceProperties2>())
        getProperties2(device, &all);
    return wanted;
}

CapturedDevice capturedDeviceOf(const args::pcapDeviceInfo& record);

// The one that `wanted` names; else the captured one; else the one that is likely the strongest.
const PhysicalDevice& chooseDevice(const Instance& instance, const std::optional<std::string>& wanted,
                                   const CapturedDevice* captured);

// Fits `info` to what the physical device has. The result has no handle, functions or queues yet.
std::unique_ptr<Device> planDevice(const Instance& instance, const PhysicalDevice& physical,
                                   const CapturedDevice* captured, VkDeviceCreateInfo& info, Arena& arena);

// Creates a device that planDevice() gave, unless it has a handle already.
void createDevice(Device& device, const Instance& instance, const PhysicalDevice& physical,
                  const VkDeviceCreateInfo& info);

}  // namespace pcap::player
