// `pcap trim`: a slice of one file, saved as another.
#pragma once

#include <atomic>
#include <filesystem>

#include "replay/slice/slice.hpp"
#include "schema/file/compression.hpp"
#include "schema/file/trace_summary.hpp"

namespace pcap::slice {

struct Trimmed {
    Result kept;
    TraceSummary whole;
    uint64_t wholeSize = 0;
    uint64_t size = 0;
    bool isCopy = false;  // the slice was larger than the whole, so the file is a copy of that
    std::vector<std::string> warnings;
};

// A frame that the trace does not have is an Error, and so is `stop` once it is not 0.
// The output appears whole or not at all.
Trimmed trim(const std::filesystem::path& trace, const Roots& roots, const std::filesystem::path& output,
             const Compression& compression, const std::atomic<int>& stop);

// It is an Error if a trace of so many frames lacks one.
void requireFrames(const NumberSet& frames, uint64_t count);

// The output appears whole or not at all.
void replaceWithCopy(const std::filesystem::path& trace, const std::filesystem::path& output);

}  // namespace pcap::slice
