// A Vulkan driver that makes lavapipe 25 look like a discrete GPU. It is a driver and not a layer so that it
// lies below every layer, and so that `pcap --driver` can name it. It aborts on what a GPU would not survive.
#pragma once

#include <vulkan/vulkan.h>

#include <map>
#include <mutex>
#include <span>
#include <string>
#include <string_view>

namespace reshaped {

// Of descriptors' offsets and of non-coherent atoms.
constexpr VkDeviceSize kOffsetAlignment = 256;

// By name, with no KHR at its end.
using Functions = std::map<std::string, PFN_vkVoidFunction, std::less<>>;

void addMemoryFunctions(Functions& own);
void addQueueFunctions(Functions& own);

// Lavapipe's function, in whichever spelling the loader was given.
PFN_vkVoidFunction realFunction(std::string_view name);

// Carries changes between the rows of linear images as the program sees them and as lavapipe does.
void exchangeRows();

VkDevice deviceOf(VkQueue queue);
VkResult present(VkQueue queue, const VkPresentInfoKHR& info);

void require(bool condition, const char* what);

template <class Struct>
Struct* findLink(const void* chain, VkStructureType sType) {
    auto* link = static_cast<VkBaseOutStructure*>(const_cast<void*>(chain));
    while (link != nullptr && link->sType != sType) link = link->pNext;
    return reinterpret_cast<Struct*>(link);
}

}  // namespace reshaped

#define REAL(name) reinterpret_cast<PFN_##name>(reshaped::realFunction(#name))
#define OWN(name, ...) own[#name] = reinterpret_cast<PFN_vkVoidFunction>(static_cast<PFN_##name>(__VA_ARGS__))
