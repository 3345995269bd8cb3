// What brings each enum value and SPIR-V extension. schema/generator/providers.py fills the table.
#pragma once

#include <span>

namespace pcap::player {

struct Provision {
    const char* name;
    const char* providers;  // alternatives between spaces; "A+B" is one that takes both
};

// Sorted by name. What every device has is not among them.
std::span<const Provision> allProvisions();

}  // namespace pcap::player
