// A Vulkan driver that makes lavapipe 25 look like a discrete GPU. It aborts on what a GPU would not survive.
#pragma once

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

void addDeviceFunctions(Functions& own);
void addMemoryFunctions(Functions& own);
void addQueueFunctions(Functions& own);

// Carries changes between the rows of linear images as the program sees them and as lavapipe does.
void exchangeRows();

VkDevice deviceOf(VkQueue queue);
VkResult present(VkQueue queue, const VkPresentInfoKHR& info);

}  // namespace reshaped
