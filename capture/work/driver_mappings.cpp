#include "capture/work/driver_mappings.hpp"

#include "capture/device.hpp"

namespace pcap::capture {
namespace {

Range wholeAtoms(const Device& device, Range range, Range limits) {
    const uint64_t atom = device.properties.limits.nonCoherentAtomSize;
    return Range{range.begin / atom * atom, roundUp(range.end, atom)}.within(limits);
}

bool isCoherent(const Device& device, const Allocation& allocation) {
    const VkMemoryPropertyFlags flags = device.memoryProperties.memoryTypes[allocation.type].propertyFlags;
    return (flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) == 0 ||
           (flags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) != 0;
}

template <class Command>
std::function<void(Range)> cacheControl(const Device& device, const Allocation& allocation, Range mapped) {
    if (isCoherent(device, allocation)) return {};
    return [&device, memory = allocation.handle, mapped](Range range) {
        const Range atoms = wholeAtoms(device, range, mapped);
        const VkMappedMemoryRange info{VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, memory, atoms.begin,
                                       atoms.size()};
        device.call<Command>(1U, &info);
    };
}

VkResult mapInDriver(const Device& device, Allocation& allocation, Range range, void* imported = nullptr) {
    void* pointer = nullptr;
    const VkResult result =
        device.call<args::vkMapMemory>(allocation.handle, range.begin, range.size(), 0U, &pointer);
    if (result != VK_SUCCESS) return result;
    allocation.driversPointer = static_cast<std::byte*>(pointer);
    allocation.host.attach({range, static_cast<std::byte*>(imported != nullptr ? imported : pointer),
                            cacheControl<args::vkFlushMappedMemoryRanges>(device, allocation, range),
                            cacheControl<args::vkInvalidateMappedMemoryRanges>(device, allocation, range)});
    return result;
}

}  // namespace

VkResult attach(const Device& device, Allocation& allocation, Range range) {
    const Range whole = allocation.host.whole();
    if (allocation.host.attached() == whole) return VK_SUCCESS;
    detach(device, allocation);
    const VkResult result = mapInDriver(device, allocation, whole);
    if (result == VK_SUCCESS || range == whole) return result;
    return mapInDriver(device, allocation,
                       isCoherent(device, allocation) ? range : wholeAtoms(device, range, whole));
}

void detach(const Device& device, Allocation& allocation) {
    if (std::exchange(allocation.driversPointer, nullptr) == nullptr) return;
    allocation.host.detach();
    device.call<args::vkUnmapMemory>(allocation.handle);
}

bool attachImported(const Device& device, Allocation& allocation, void* pointer) {
    const Range whole = allocation.host.whole();
    if (isCoherent(device, allocation)) {
        allocation.host.attach({whole, static_cast<std::byte*>(pointer)});
    } else if (mapInDriver(device, allocation, whole, pointer) != VK_SUCCESS) {
        return false;
    }
    allocation.host.import();
    return true;
}

}  // namespace pcap::capture
