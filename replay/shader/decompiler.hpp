#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace pcap::shader {

struct Decompiled {
    uint32_t executionModel;
    std::string glsl;
};

// Vulkan GLSL for each entry point. A failure is an Error.
std::vector<Decompiled> decompile(std::span<const uint32_t> code);

}  // namespace pcap::shader
