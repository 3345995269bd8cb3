// The uses of optional features that the player can recognise. Features go by their member's name.
#pragma once

#include <functional>
#include <string_view>

#include "schema/api.hpp"

namespace pcap::player {

// Empty if a SPIR-V capability needs none, or none that is known.
std::string_view featureOfCapability(uint32_t capability);

// Looks at the struct's own members, not at what it points to.
void visitFeaturesUsedBy(const StructInfo& type, const void* value,
                         const std::function<void(const char* feature)>& take);

}  // namespace pcap::player
