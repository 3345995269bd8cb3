#pragma once

#include "replay/shader/reflection/reflection.hpp"
#include "replay/shader/reflection/value_flow.hpp"

namespace pcap::shader {

// Follows the push-constant variable through the body, and fills in all that the reflection and its block say
// about use. SPIRV-Cross stops at the block's own members; this goes down to the scalars.
void markUsage(const Module& module, Body body, uint32_t variable, Reflection& reflection);

}  // namespace pcap::shader
