// Telling whether a call needs what the replay's device lacks.
#pragma once

#include <string>
#include <string_view>

#include "replay/player/device.hpp"

namespace pcap::player {

// "VK_VERSION_1_3", as providers are spelled in the API's tables.
std::string versionName(uint32_t apiVersion);

// `providers` are versions and extensions between spaces.
bool namesOneOf(std::string_view providers, const Names& names);

// "Vulkan 1.4 or VK_KHR_maintenance6"
std::string alternativesText(std::string_view providers);

// "Vulkan 1.4, VK_EXT_multi_draw, shaderInt64 and 12 more"
std::string shortfallText(const Shortfall& shortfall);

// Ends the replay if the traced call has a struct, a shader or a state that the device's shortfall rules out.
void refuseWhatIsLacking(const Device& device, const Call& call);

// Ends the replay if the device has no such image.
void requireImageSupport(const Device& device, const VkImageCreateInfo& info);

}  // namespace pcap::player
