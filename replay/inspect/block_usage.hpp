#pragma once

#include "replay/inspect/reflection.hpp"
#include "replay/inspect/value_flow.hpp"

namespace pcap::inspect {

// Follows the push-constant variable through the body, and fills in all that the reflection and its block say
// about use. SPIRV-Cross stops at the block's own members; this goes down to the scalars.
void markUsage(const shader::Module& module, Body body, uint32_t variable, Reflection& reflection);

}  // namespace pcap::inspect
