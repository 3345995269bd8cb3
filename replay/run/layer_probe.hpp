// Finds out why the capture layer was not loaded. The loader has many ways to leave a layer out, and gains
// more, so a child process asks it to load the layer and passes on what it says.
#pragma once

#include "replay/run/system/process.hpp"

namespace pcap::run {

constexpr const char* kLayerProbeCommand = "internal-layer-probe";

// `environment` is what the program was given. Nothing if the layer loads there.
std::optional<std::string> whyLayerDoesNotLoad(EnvironmentChanges environment);

// The child's part.
void probeLayer(const std::filesystem::path& folder);

}  // namespace pcap::run
