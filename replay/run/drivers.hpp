// Drivers and their devices.
#pragma once

#include <filesystem>
#include <vector>

#include "replay/run/replay.hpp"
#include "replay/run/system/process.hpp"

namespace pcap::run {

// What makes the loader of a child see only the driver that --driver names. It leaves manifests in `folder`.
EnvironmentChanges selectDriver(const std::string& driver, const std::filesystem::path& folder);

// For that child, before it uses Vulkan: an Error if the loader would take another driver all the same.
void requireSelectedDriver();

// The manifests that the loader finds with no --driver.
std::vector<std::filesystem::path> installedDrivers();

// Asks a child process. The order is the one that --device's index means.
std::vector<player::DeviceDescription> listDevices(const std::optional<std::string>& driver, double timeout);

}  // namespace pcap::run
