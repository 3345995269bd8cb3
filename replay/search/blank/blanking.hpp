// `pcap trim --max-size`: zeros in the place of uploads that the outputs turn out not to depend on.
#pragma once

#include "replay/run/replay.hpp"
#include "replay/slice/sizes.hpp"
#include "schema/file/compression.hpp"

namespace pcap::search {

struct BlankingRequest {
    std::filesystem::path trace;
    std::filesystem::path output;
    uint64_t maxSize = 0;
    std::vector<run::Target> targets;  // the outputs stay the same on each
    double timeout = run::kDefaultTimeout;
    Compression compression;
    const std::atomic<int>& stop;
    std::function<void(const std::string&)> progress;
};

struct Blanking {
    bool fits = false;  // else nothing was written
    uint64_t size = 0;  // of the smallest trace
    uint64_t blankedBytes = 0;
    uint64_t blankedResources = 0;  // in whole or in part
    uint64_t tries = 0;
    std::vector<std::string> devices;         // that judged the outputs
    std::vector<slice::SizeShare> obstacles;  // if it does not fit, what stays
};

// It replays only if the trace does not fit as it is.
Blanking blankToFit(const BlankingRequest& request, const std::filesystem::path& workFolder);

}  // namespace pcap::search
