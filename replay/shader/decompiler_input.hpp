#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

namespace pcap::shader {

struct DecompilerInput {
    std::vector<uint32_t> code;
    std::vector<std::pair<uint32_t, uint32_t>> lastMembers;  // of each struct: its id, and the index
};

// SPIRV-Cross trusts its input. So it is an Error unless the code is valid, and needs a bounded time and
// stack.
DecompilerInput prepareForDecompiler(std::span<const uint32_t> code);

}  // namespace pcap::shader
