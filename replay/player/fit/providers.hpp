// What brings each enum value, SPIR-V extension and capability. schema/generator/providers.py fills the
// tables.
#pragma once

#include <cstdint>
#include <span>

namespace pcap::player {

struct Provision {
    const char* name;
    const char* providers;  // alternatives between spaces; "A+B" is one that takes both
};

// Sorted by name. What every device has is not among them.
std::span<const Provision> allProvisions();

// One of these is enough for a shader to declare it.
struct Capability {
    uint32_t number;
    const char* feature;    // or empty
    const char* providers;  // between spaces
    uint32_t subgroupOperation;
};

std::span<const Capability> allCapabilities();

}  // namespace pcap::player
