// The driver's extensions, and which of them the program may see.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "capture/device.hpp"

namespace pcap::capture {

// All that the driver and the layers below have.
std::vector<VkExtensionProperties> extensionsOf(Instance& instance, VkPhysicalDevice physicalDevice);
bool offers(std::span<const VkExtensionProperties> extensions, std::string_view name);

// Null if the extension is recorded.
const char* whyNotRecorded(std::string_view extension);
// Null unless the user has asked that the program does not see it.
const char* whyUnwanted(const Settings& settings, std::string_view extension);
bool isHidden(const Instance& instance, std::string_view extension);
// Whether all that brings a struct is hidden.
bool isHidden(const Instance& instance, VkStructureType sType);

// Whether the driver lists the extension with every feature off, so that no program can use it. lavapipe does
// that with VK_AMDX_shader_enqueue, which then need not be hidden.
bool hasNoFeatures(const Instance& instance, VkPhysicalDevice physicalDevice, std::string_view extension);
bool hasNoFeatures(const Instance& instance, VkPhysicalDevice physicalDevice, VkStructureType link);

}  // namespace pcap::capture
