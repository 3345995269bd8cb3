// A Vulkan driver that makes lavapipe 25 look like a discrete GPU. It aborts on what a GPU would not survive.
#pragma once

#include <cstdlib>

#include <map>
#include <mutex>
#include <span>

#include "tests/programs/forwarding/forwarding.hpp"

namespace reshaped {

using forwarding::findLink;
using forwarding::Functions;
using forwarding::require;

// Of descriptors' offsets and of non-coherent atoms.
constexpr VkDeviceSize kOffsetAlignment = 256;

// A number from the environment.
inline uint64_t setting(const char* name, uint64_t fallback) {
    const char* text = std::getenv(name);
    return text != nullptr ? std::strtoull(text, nullptr, 10) : fallback;
}

void addAddressFunctions(Functions& own);
void addDeviceFunctions(Functions& own);
void addMemoryFunctions(Functions& own);
void addQueueFunctions(Functions& own);
void addRayFunctions(Functions& own);

void reshapeRayProperties(void* chain);

// Carries changes between the rows of linear images as the program sees them and as lavapipe does.
void exchangeRows();
void reportTouches();

VkDevice deviceOf(VkQueue queue);
VkResult present(VkQueue queue, const VkPresentInfoKHR& info);

}  // namespace reshaped
