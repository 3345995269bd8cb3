#include "capture/hooks/frame_boundary.hpp"

#include <algorithm>

#include "capture/extensions.hpp"
#include "capture/hooks.hpp"
#include "capture/session.hpp"
#include "schema/api/editing/struct_edit.hpp"

namespace pcap::capture {
namespace {

template <class Batch>
void noteBoundary(Invocation& call, VkQueue queue, std::span<const Batch> batches) {
    const bool endsFrame = std::ranges::any_of(batches, [](const Batch& batch) {
        const auto* boundary =
            findInChain<VkFrameBoundaryEXT>(batch.pNext, VK_STRUCTURE_TYPE_FRAME_BOUNDARY_EXT);
        return boundary != nullptr && (boundary->flags & VK_FRAME_BOUNDARY_FRAME_END_BIT_EXT) != 0;
    });
    if (endsFrame) call.session.markFrameEnd(call.device->id(queue));
}

}  // namespace

void dropFrameBoundary(Instance& instance, VkPhysicalDevice physicalDevice, VkDeviceCreateInfo& info,
                       Arena& arena) {
    constexpr std::string_view kName = VK_EXT_FRAME_BOUNDARY_EXTENSION_NAME;
    if (offers(extensionsOf(instance, physicalDevice), kName)) return;
    removeWholeLink(info.pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FRAME_BOUNDARY_FEATURES_EXT, arena);
    const std::span<const char*> names = arena.copy(info.ppEnabledExtensionNames, info.enabledExtensionCount);
    info.enabledExtensionCount =
        static_cast<uint32_t>(std::remove(names.begin(), names.end(), kName) - names.begin());
    info.ppEnabledExtensionNames = names.data();
}

void addFrameBoundaryHooks(Hooks& hooks) {
    hooks.after<args::vkQueueSubmit, args::vkQueueSubmit2>([](Invocation& call, const auto& a) {
        noteBoundary(call, a.queue, std::span(a.pSubmits, a.submitCount));
    });
}

}  // namespace pcap::capture
