// What a command is to the filters.
#pragma once

#include "schema/call.hpp"

namespace pcap::reduce {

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

}  // namespace pcap::reduce
