// A program may leave command buffers as they are, long after their last submission. Only a look at the rest
// of the trace tells that what they hold is needed no more.
#pragma once

#include <filesystem>
#include <vector>

#include "schema/api/call.hpp"

namespace pcap::state {

struct IdleRecording {
    uint64_t lastUse;  // the call that last ends, executes or submits it
    uint64_t end;      // the call that drops it, after which the command buffer may hold another
    ObjectId commandBuffer;
};

// Those that stay for long after their last use, in the order of that. It reads the whole trace, or up to a
// damaged place.
std::vector<IdleRecording> findIdleRecordings(const std::filesystem::path& trace);

}  // namespace pcap::state
