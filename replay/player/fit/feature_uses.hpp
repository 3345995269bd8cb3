// The uses of optional features that the player can recognise. Features go by their member's name.
#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "schema/api/call.hpp"

namespace pcap::player {

// Empty if the enum value or flag of that name needs none.
std::string featureOfValue(std::string_view name);

// Looks at the command and its own parameters.
void visitFeaturesUsedBy(const Call& call, const std::function<void(const char* feature)>& take);

// Looks at the struct's own members, not at what it points to.
void visitFeaturesUsedBy(const StructInfo& type, const void* value,
                         const std::function<void(const char* feature)>& take);

}  // namespace pcap::player
