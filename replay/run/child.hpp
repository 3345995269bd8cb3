// The child's side of replay.hpp and devices.hpp: pcap runs itself as `pcap child FOLDER`.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <string>

#include "schema/api/call.hpp"

namespace pcap::run {

constexpr const char* kChildCommand = "child";

// Makes the filter that Job::filterArgument describes. It passes calls, and finish(), on to `next`.
using FilterFactory = std::function<std::unique_ptr<CallSink>(const std::string& argument, CallSink& next)>;

// Does the job that the parent left in the folder, and ends the process.
[[noreturn]] void runChild(const std::filesystem::path& folder, const FilterFactory& makeFilter);

}  // namespace pcap::run
