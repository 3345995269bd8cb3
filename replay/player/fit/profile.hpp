#pragma once

#include <optional>
#include <string>

#include "schema/api/call.hpp"

namespace pcap::player {

// Gives the sink the calls of a schema/file/device_profile.hpp, and finishes it. `device` is as in Settings.
void describeDevice(const std::optional<std::string>& device, CallSink& sink);

}  // namespace pcap::player
