// Random arguments for any command, made and compared through the API tables.
#pragma once

#include <random>
#include <string>

#include "schema/api/call.hpp"

namespace pcap::test {

Call randomCall(CommandId id, std::mt19937_64& random, Arena& arena);

// Every value that the call holds. Two calls are the same if these are.
std::string describe(const Call& call);

}  // namespace pcap::test
