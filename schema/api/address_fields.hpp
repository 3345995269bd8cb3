// The device addresses among a call's arguments.
#pragma once

#include <functional>

#include "schema/api/call.hpp"

namespace pcap {

// Leaves pNext chains aside.
bool takesAddresses(const CommandInfo& command);

// Visits each that is not null, with the bytes that the call says it has there, or else 1. The address can be
// changed in a copy of the call, with writable().
void forEachAddress(const Call& call,
                    const std::function<void(const VkDeviceAddress&, uint64_t size)>& visit);

}  // namespace pcap
