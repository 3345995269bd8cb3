// Where the values of an entry point come from and go to. It ignores the order of statements.
#pragma once

#include <unordered_set>

#include "replay/shader/module.hpp"

namespace pcap::shader {

using IdSet = std::unordered_set<uint32_t>;
using Body = std::span<const Instruction* const>;

struct ValueFlow {
    IdSet divergent;  // computed from something that differs between the invocations of a draw or workgroup
    IdSet addresses;  // become pointers, as they are or with an offset added
};

ValueFlow traceValues(const Module& module, Body body);

// The roots, the ids that the body mentions, and the types, constants and variables that those are made of.
IdSet referencedIds(const Module& module, Body body, std::vector<uint32_t> roots);

}  // namespace pcap::shader
