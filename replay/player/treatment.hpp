#pragma once

#include "replay/player/hooks.hpp"

namespace pcap::player {

enum class Treatment : uint8_t {
    Skip,
    Note,     // only the hooks that take notes see it; it is not played
    Pretend,  // its objects are added to and removed from the table, but the driver is not called
    Play,
};

// Whether a command goes to the device's driver if no hook says otherwise.
bool reachesDriver(const CommandInfo& command);

Treatment treatmentOf(const CommandInfo& command, const CommandHooks& hooks);

// A call that the process died in is played, since it may be what killed it. A wait is not: what it waited
// for may never come.
bool isPlayedIfUnreturned(const CommandInfo& command);

bool hasHandleWithRole(const CommandInfo& command, HandleRole role);

}  // namespace pcap::player
