// The kinds of command that filters and searches tell apart.
#pragma once

#include "schema/api/call.hpp"

namespace pcap::state {

enum class Role : uint8_t {
    Other,
    Draw,
    Transfer,
    Push,
    State,  // a bind, or dynamic state
    Barrier,
    BeginPass,
    NextSubpass,
    EndPass,
    Label,
    Awaited,  // it is about events, queries or acceleration structures: other work may wait for it for ever
};

Role roleOf(CommandId command);

// Whether it begins a pass or subpass that allows nothing but vkCmdExecuteCommands.
bool beginsSecondaries(const Call& command);

inline bool setsState(CommandId command) {
    return roleOf(command) == Role::Push || roleOf(command) == Role::State;
}

inline bool beginsPass(CommandId command) {
    return roleOf(command) == Role::BeginPass;
}

inline bool endsPass(CommandId command) {
    return roleOf(command) == Role::EndPass;
}

}  // namespace pcap::state
