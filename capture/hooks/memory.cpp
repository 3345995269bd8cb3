// Allocating and mapping host-visible memory.
#include "capture/device.hpp"
#include "capture/hooks.hpp"
#include "capture/hooks/capture_replay.hpp"
#include "capture/work/driver_mappings.hpp"
#include "schema/api/editing/struct_edit.hpp"
#include "schema/api/sharing.hpp"
#include "schema/base/error.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::capture {
namespace {

constexpr VkStructureType kDedicated = VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO;
constexpr VkStructureType kExport = VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO;

void* importedPointer(const VkMemoryAllocateInfo& info) {
    const auto* import = findInChain<VkImportMemoryHostPointerInfoEXT>(
        info.pNext, VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT);
    return import != nullptr && import->handleType != 0 ? import->pHostPointer : nullptr;
}

bool hasFlag(const Device& device, const VkMemoryAllocateInfo& info, VkMemoryPropertyFlags flag) {
    return (device.memoryProperties.memoryTypes[info.memoryTypeIndex].propertyFlags & flag) != 0;
}

// Whether the PageHasher could put a buffer of its own there, were the memory dedicated to no buffer.
bool suitsHasher(const Device& device, const args::vkAllocateMemory& a) {
    const VkMemoryAllocateInfo& info = *a.pAllocateInfo;
    const auto* dedicated = findInChain<VkMemoryDedicatedAllocateInfo>(info.pNext, kDedicated);
    return device.session.mayRecord() && !device.isCpu() && a.pAllocator == nullptr &&
           hasFlag(device, info, VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) && importedPointer(info) == nullptr &&
           (dedicated == nullptr ||
            (dedicated->image == VK_NULL_HANDLE && canCopyUpTo(info.pNext, kDedicated))) &&
           !isForSharing(info);
}

void doubtSparseMapping(Session& session, const Allocation& allocation) {
    if (!allocation.isBoundSparsely || !allocation.host.wasEverMapped()) return;
    session.doubt(PCAP_DOUBT_OUTPUTS,
                  "mapped memory is bound to a sparse resource, through which pcap does not follow writes");
}

void addAllocation(Invocation& call, const args::vkAllocateMemory& a) {
    Device& device = *call.device;
    const VkMemoryAllocateInfo& info = *a.pAllocateInfo;
    void* imported = importedPointer(info);
    if (!call.session.mayRecord() ||
        (imported == nullptr && !hasFlag(device, info, VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT)))
        return;
    const HostMemory::Traits traits{.isCached = device.isCpu() || imported != nullptr ||
                                                hasFlag(device, info, VK_MEMORY_PROPERTY_HOST_CACHED_BIT),
                                    .deviceIsCpu = device.isCpu(),
                                    .watchesPages = call.session.settings().watchesPages};
    const auto tracker = device.tracker.lock();
    Allocation allocation{HostMemory(info.allocationSize, traits, tracker->objects.shadows), *a.pMemory,
                          info.memoryTypeIndex, suitsHasher(device, a)};
    if (imported != nullptr) {
        if (!attachImported(device, allocation, imported))
            throw Error("the driver cannot map imported memory");
    } else if (isForSharing(info)) {
        // A view would not show the program what the other process writes.
        if (attach(device, allocation, allocation.host.whole()) != VK_SUCCESS) return;
        allocation.host.import();
    } else if (device.isCpu() && attach(device, allocation, allocation.host.whole()) == VK_SUCCESS) {
        // Here it costs next to nothing, and makes even a program that reads undefined memory repeat itself.
        allocation.host.zeroUnused(allocation.host.whole());
    }
    tracker->objects.allocations.emplace(device.id(*a.pMemory), std::move(allocation));
}

VkMemoryMapInfo requestOf(const args::vkMapMemory& a) {
    return {.flags = a.flags, .memory = a.memory, .offset = a.offset, .size = a.size};
}

VkMemoryMapInfo requestOf(const args::vkMapMemory2& a) {
    return *a.pMemoryMapInfo;
}

void* placeOf(const VkMemoryMapInfo& request) {
    const auto* placed =
        findInChain<VkMemoryMapPlacedInfoEXT>(request.pNext, VK_STRUCTURE_TYPE_MEMORY_MAP_PLACED_INFO_EXT);
    return placed != nullptr && (request.flags & VK_MEMORY_MAP_PLACED_BIT_EXT) != 0 ? placed->pPlacedAddress
                                                                                    : nullptr;
}

VkMemoryUnmapInfo requestOf(const args::vkUnmapMemory& a) {
    return {.memory = a.memory};
}

VkMemoryUnmapInfo requestOf(const args::vkUnmapMemory2& a) {
    return *a.pMemoryUnmapInfo;
}

template <class Arguments>
void callDriver(const Invocation& call, Arguments& a) {
    infoOf(Arguments::kId).invoke(call.device->next[Arguments::kId], &a);
}

void allocate(Invocation& call, args::vkAllocateMemory& a) {
    VkMemoryAllocateInfo info = *a.pAllocateInfo;
    Arena arena;
    // Where it cannot share, FFmpeg exports memory as no kind of handle. That means nothing,
    // but SwiftShader refuses it.
    const auto* exported = findInChain<VkExportMemoryAllocateInfo>(info.pNext, kExport);
    if (exported != nullptr && exported->handleTypes == 0) removeWholeLink(info.pNext, kExport, arena);
    // For a buffer that is not shared, this is only a hint.
    if (suitsHasher(*call.device, a)) removeWholeLink(info.pNext, kDedicated, arena);
    a.result = allocateReplayable(call, info, a);
}

void noteMap(Invocation& call, VkDeviceMemory memory) {
    const ObjectId id = call.device->id(memory);
    const auto tracker = call.device->tracker.lock();
    if (const Allocation* allocation = findIn(tracker->objects.allocations, id))
        doubtSparseMapping(call.session, *allocation);
    tracker->afterMap(id);
}

void noteFlush(Invocation& call, const args::vkFlushMappedMemoryRanges& a) {
    const auto tracker = call.device->tracker.lock();
    for (const VkMappedMemoryRange& range : std::span(a.pMemoryRanges, a.memoryRangeCount)) {
        tracker->flush(call.device->id(range.memory), Range{0, UINT64_MAX}.part(range.offset, range.size));
    }
}

void noteSparseBinds(Invocation& call, const args::vkQueueBindSparse& a) {
    const auto tracker = call.device->tracker.lock();
    const auto note = [&](const auto* infos, uint32_t count) {
        for (const auto& info : std::span(infos, count)) {
            for (const auto& bind : std::span(info.pBinds, info.bindCount)) {
                const ObjectId id = call.device->id(bind.memory);
                Allocation* allocation = findIn(tracker->objects.allocations, id);
                if (allocation == nullptr) continue;
                allocation->isBoundSparsely = true;
                const Range whole = allocation->host.whole();
                tracker->objects.untraceable[id].add(whole);
                allocation->host.zeroUnused(whole);
                allocation->host.expectWrites(whole);
                doubtSparseMapping(call.session, *allocation);
            }
        }
    };
    for (const VkBindSparseInfo& batch : std::span(a.pBindInfo, a.bindInfoCount)) {
        note(batch.pBufferBinds, batch.bufferBindCount);
        note(batch.pImageOpaqueBinds, batch.imageOpaqueBindCount);
        note(batch.pImageBinds, batch.imageBindCount);
    }
}

}  // namespace

void addMemoryHooks(Hooks& hooks) {
    hooks.instead<args::vkAllocateMemory>(allocate);
    hooks.after<args::vkAllocateMemory>(addAllocation);
    hooks.before<args::vkFreeMemory>([](Invocation& call, const auto& a) {
        call.session.importedWrites().lock()->erase(call.device->id(a.memory));
    });
    hooks.instead<args::vkFreeMemory>([](Invocation& call, auto& a) {
        if (!call.device->tracker.lock()->free(a.memory)) callDriver(call, a);
    });

    hooks.instead<args::vkMapMemory, args::vkMapMemory2>([](Invocation& call, auto& a) {
        const VkMemoryMapInfo request = requestOf(a);
        const std::optional<VkResult> result = call.device->tracker.lock()->map(
            call.device->id(request.memory), request.offset, request.size, placeOf(request), a.ppData);
        if (!result) return callDriver(call, a);
        a.result = *result;
    });
    hooks.after<args::vkMapMemory, args::vkMapMemory2>(
        [](Invocation& call, const auto& a) { noteMap(call, requestOf(a).memory); });

    hooks.before<args::vkUnmapMemory, args::vkUnmapMemory2>([](Invocation& call, const auto& a) {
        call.device->tracker.lock()->beforeUnmap(call.device->id(requestOf(a).memory));
    });
    hooks.instead<args::vkUnmapMemory, args::vkUnmapMemory2>([](Invocation& call, auto& a) {
        const VkMemoryUnmapInfo request = requestOf(a);
        const bool reserves = (request.flags & VK_MEMORY_UNMAP_RESERVE_BIT_EXT) != 0;
        if (!call.device->tracker.lock()->unmap(call.device->id(request.memory), reserves))
            callDriver(call, a);
    });

    hooks.before<args::vkFlushMappedMemoryRanges>(noteFlush);
    hooks.before<args::vkQueueBindSparse>(noteSparseBinds);
}

}  // namespace pcap::capture
