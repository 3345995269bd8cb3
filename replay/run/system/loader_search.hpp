// Where the Vulkan loader looks for drivers and layers on this operating system, as its documentation gives
// it.
#pragma once

#include <filesystem>
#include <vector>

namespace pcap::run {

// Manifests, and folders of them, for when no environment variable names any.
std::vector<std::filesystem::path> systemDriverPlaces();
std::vector<std::filesystem::path> systemImplicitLayerPlaces();

// True for an administrator's process on Windows: the loader then takes no path from the environment.
bool loaderIgnoresPathVariables();

}  // namespace pcap::run
