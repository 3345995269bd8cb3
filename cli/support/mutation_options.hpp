#pragma once

#include <filesystem>

#include "cli/command.hpp"
#include "replay/mutate/mutation.hpp"

namespace pcap::cli {

// Every mutation option, and --allow-invalid.
void declareMutations(Options& options, mutate::Request& request);

// mutate::check(), with its warnings printed.
void checkMutations(const std::filesystem::path& trace, const mutate::Request& request);

}  // namespace pcap::cli
