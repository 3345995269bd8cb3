// A buffer that this device cannot bind at the trace's offset is bound at an earlier one, and made longer by
// the difference: its bias. So its bytes stay where they were, shared with whatever else lies there.
#pragma once

#include <unordered_map>

#include "schema/api/call.hpp"

namespace pcap::player {

using Biases = std::unordered_map<uint64_t, uint64_t>;  // by live handle

// Adds its buffer's bias to every offset in the live arguments of a command.
void addBiases(const Biases& biases, const CommandInfo& command, void* live, Arena& arena);

}  // namespace pcap::player
