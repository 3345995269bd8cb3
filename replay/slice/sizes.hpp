// `pcap info --sizes`: what fills a trace's file.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace pcap::slice {

struct SizeShare {
    std::string what;  // safe to print
    uint64_t bytes = 0;
};

// Each list has its largest first. A chunk is compressed as a whole, so the shares are estimates: each part
// is compressed alone, and all are scaled until the kinds add up to the file.
struct Sizes {
    std::vector<SizeShare> kinds;
    std::vector<SizeShare> resources;  // the largest few
};

Sizes sizesOf(const std::filesystem::path& trace);

}  // namespace pcap::slice
