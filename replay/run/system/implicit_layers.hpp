// The loader puts implicit layers between a program and the capture layer, so an overlay's draws would be
// recorded as the program's own.
#pragma once

#include <string>
#include <vector>

#include "replay/run/system/process.hpp"

namespace pcap::run {

// Adds the variables that turn such layers off, and returns their names. It leaves those that are known to
// add no work, and those that VK_INSTANCE_LAYERS names.
std::vector<std::string> keepImplicitLayersOut(EnvironmentChanges& environment);

}  // namespace pcap::run
