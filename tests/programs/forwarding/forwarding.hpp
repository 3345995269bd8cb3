// The base of the test drivers: every call goes to lavapipe, but for those that a driver takes over. They
// are drivers and not layers so that they lie below every layer, and so that `pcap --driver` can name them.
#pragma once

#include <vulkan/vulkan.h>

#include <map>
#include <string>
#include <string_view>

namespace forwarding {

// By name, with no KHR at its end.
using Functions = std::map<std::string, PFN_vkVoidFunction, std::less<>>;

// Each driver defines this.
void addOwnFunctions(Functions& own);

// Lavapipe's function, in whichever spelling the loader was given.
PFN_vkVoidFunction realFunction(std::string_view name);

// Aborts unless the condition holds.
void require(bool condition, const char* what);

template <class Struct>
Struct* findLink(const void* chain, VkStructureType sType) {
    auto* link = static_cast<VkBaseOutStructure*>(const_cast<void*>(chain));
    while (link != nullptr && link->sType != sType) link = link->pNext;
    return reinterpret_cast<Struct*>(link);
}

}  // namespace forwarding

#define REAL(name) reinterpret_cast<PFN_##name>(forwarding::realFunction(#name))
#define OWN(name, ...) own[#name] = reinterpret_cast<PFN_vkVoidFunction>(static_cast<PFN_##name>(__VA_ARGS__))
