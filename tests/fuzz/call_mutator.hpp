#pragma once

#include <vector>

#include "schema/call.hpp"
#include "tests/fuzz/fuzzer.hpp"

namespace pcap::fuzz {

// Changes a number, a handle or an array of one call, or drops, repeats, moves or invents a call. The calls
// must be copies in `arena`. Each array keeps the length that its count gives, so that they can be written.
void mutateCalls(std::vector<Call>& calls, Arena& arena, Random& random);

}  // namespace pcap::fuzz
