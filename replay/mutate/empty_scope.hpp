#pragma once

#include "replay/mutate/filter.hpp"

namespace pcap::mutate {

// If a scope takes nothing in the trace: which part of it is at fault, and what there is to name.
std::optional<std::string> whyScopeIsEmpty(const Scope& scope, Input& input);

}  // namespace pcap::mutate
