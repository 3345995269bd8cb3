#pragma once

#include "schema/api/call.hpp"
#include "schema/base/arena.hpp"

namespace pcap::snapshot {

// A snapshot copies from and to every buffer and image, so they must be made for that, and whatever repeats
// their usage must agree.
bool namesUsage(CommandId id);
// Points the arguments to copies with that usage. The handles may be ids or a driver's.
void allowCopies(CommandId id, void* arguments, Arena& arena);

}  // namespace pcap::snapshot
