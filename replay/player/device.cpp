#include "replay/player/device.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>

#include "replay/player/failure.hpp"
#include "replay/player/fit/shortfall.hpp"
#include "replay/player/timing/stopwatch.hpp"
#include "schema/api/enum_names.hpp"

namespace pcap::player {

uint32_t Device::familyFor(uint32_t traced) const {
    if (traced >= families.size()) {
        refuse(fmt::format("names queue family {}, which the captured device did not have", traced));
    }
    const std::optional<uint32_t> family = families[traced];
    if (!family) unsupported(fmt::format("needs queue family {}, and {} has none like it", traced, name));
    return *family;
}

const Queue& Device::queueOf(VkQueue queue) const {
    const auto found = std::ranges::find(queues, queue, &Queue::handle);
    if (found == queues.end()) refuse("uses a queue that its device was not created with");
    return *found;
}

const Queue* Device::findFreeQueue(VkQueueFlags abilities) const {
    for (const Queue& queue : queues) {
        const bool isAble = abilities == 0 || (queue.abilities & abilities) != 0;
        if (isAble && !queueOrder.isBlocked(queue.handle)) return &queue;
    }
    return nullptr;
}

void Device::drain() const {
    for (const Queue& queue : queues) {
        if (!queueOrder.isBlocked(queue.handle)) callOn<args::vkQueueWaitIdle>(queue.handle);
    }
}

uint32_t Device::chooseMemoryType(uint32_t allowedTypes, VkMemoryPropertyFlags required,
                                  VkMemoryPropertyFlags preferred) const {
    // These restrict what the memory is good for, so they are taken only where they were asked for.
    constexpr VkMemoryPropertyFlags kSpecial = VK_MEMORY_PROPERTY_PROTECTED_BIT |
                                               VK_MEMORY_PROPERTY_LAZILY_ALLOCATED_BIT |
                                               VK_MEMORY_PROPERTY_DEVICE_COHERENT_BIT_AMD;
    std::optional<uint32_t> best;
    int bestDistance = 0;
    for (uint32_t type = 0; type < memory.memoryTypeCount; ++type) {
        const VkMemoryPropertyFlags flags = memory.memoryTypes[type].propertyFlags;
        if ((allowedTypes >> type & 1) == 0 || (flags & required) != required) continue;
        if ((flags & kSpecial & ~preferred) != 0) continue;
        const int distance = 2 * std::popcount(preferred & ~flags) + std::popcount(flags & ~preferred);
        if (best && distance >= bestDistance) continue;
        best = type;
        bestDistance = distance;
    }
    if (best) return *best;
    unsupported(fmt::format("needs {} memory, and {} has none that suits",
                            required != 0 ? enumText("VkMemoryPropertyFlagBits", required) : "device", name));
}

void Device::flushStopwatch() const {
    stopwatch->flush();
}

void Device::reportMissing(CommandId id) const {
    const std::string providers = providersOf(infoOf(id));
    const bool wasDropped = namesOneOf(providers, shortfall.extensions);
    unsupported(fmt::format("needs {}, which {}", alternativesText(providers),
                            wasDropped ? name + " lacks" : "the trace did not enable or " + name + " lacks"));
}

void Device::reportFailure(VkResult result, CommandId id) const {
    if (result == VK_ERROR_DEVICE_LOST) {
        throw CallError("lost the device (VK_ERROR_DEVICE_LOST)", ExitCode::DriverFault);
    }
    unsupported(
        fmt::format("cannot run on {}: {} gave {}", name, infoOf(id).name, enumText("VkResult", result)));
}

}  // namespace pcap::player
