// What the player works out from the description of a command.
#pragma once

#include <array>
#include <utility>
#include <vector>

#include "replay/player/treatment.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::player {

// The arguments of a packed command as 64-bit words. The first is its command buffer.
using PlainArguments = std::array<uint64_t, 16>;

struct PlainHandle {
    uint32_t word;
    VkObjectType type;
};

struct CommandPlan {
    const CommandInfo* command;
    const CommandHooks* hooks;
    Treatment treatment;
    bool destroys;
    // Not 0 for a packed command that goes to the driver, and has no array of handles.
    uint32_t plainWords = 0;
    std::vector<PlainHandle> plainHandles;  // but for the command buffer
};

CommandPlan planOf(const CommandInfo& command, const CommandHooks& hooks);

// Whether the call had an effect during capture.
bool wasDone(const Call& call, const CommandInfo& command);

inline uint64_t handleAt(const Elements& handles, size_t index) {
    return load<uint64_t>(handles.data + index * sizeof(uint64_t));
}

}  // namespace pcap::player
