#pragma once

#include <atomic>

#include "replay/mutate/mutation.hpp"
#include "schema/file/compression.hpp"

namespace pcap::mutate {

// An Error if `output` is the trace itself under any name, or cannot be a file.
void checkOutputPath(const std::filesystem::path& trace, const std::filesystem::path& output);

// Writes the mutated trace, which appears whole or not at all. It does not judge rules: call check() first.
// The reference stays that of the captured program, and unless all mutations are rewrites, the new trace
// says so to whoever reads it. Returns the reader's warnings.
// It gives up with an Error once `stop` is not 0.
std::vector<std::string> save(const std::filesystem::path& trace, const Request& request,
                              const std::filesystem::path& output, const Compression& compression,
                              const std::atomic<int>& stop);

}  // namespace pcap::mutate
