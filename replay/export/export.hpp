// A trace as a C++ program that needs only the Vulkan headers and loader.
#pragma once

#include <atomic>
#include <filesystem>
#include <string>
#include <vector>

namespace pcap::exporter {

struct Exported {
    size_t lines = 0;  // of main.cpp
    std::vector<std::string> warnings;
};

// The folder must be new or empty. What cannot be expressed is an Error that names the call, and so is `stop`
// once it is not 0. After an Error the folder is as it was.
Exported exportTrace(const std::filesystem::path& trace, const std::filesystem::path& given,
                     const std::atomic<int>& stop);

}  // namespace pcap::exporter
