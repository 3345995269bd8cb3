// Allocating and mapping host-visible memory.
#include "capture/device.hpp"
#include "capture/hooks.hpp"
#include "capture/os/os.hpp"
#include "capture/hooks/struct_edit.hpp"
#include "schema/base/error.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::capture {
namespace {

constexpr VkDeviceSize kSmallestWatchedAllocation = VkDeviceSize{256} << 10;

void doubtSparseMapping(Session& session, const Allocation& allocation) {
    if (!allocation.isBoundSparsely || !allocation.host.wasEverMapped()) return;
    session.doubt(PCAP_DOUBT_OUTPUTS,
                  "mapped memory is bound to a sparse resource, through which pcap does not follow writes");
}

void addAllocation(Invocation& call, const args::vkAllocateMemory& a) {
    Device& device = *call.device;
    const VkMemoryAllocateInfo& info = *a.pAllocateInfo;
    const VkMemoryPropertyFlags flags =
        device.memoryProperties.memoryTypes[info.memoryTypeIndex].propertyFlags;
    const auto* import = findInChain<VkImportMemoryHostPointerInfoEXT>(
        info.pNext, VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT);
    const bool isImported = import != nullptr && import->handleType != 0;
    const bool isHostVisible = (flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) != 0;
    if (!isImported && !isHostVisible) return;

    void* mapping = nullptr;
    const bool isCoherent = !isHostVisible || (flags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) != 0;
    if (!isImported || !isCoherent) {
        if (device.call<args::vkMapMemory>(*a.pMemory, VkDeviceSize{0}, VK_WHOLE_SIZE, 0U, &mapping) !=
            VK_SUCCESS) {
            throw Error("the driver cannot map the program's host-visible memory");
        }
        (*device.mappings.lock())[*a.pMemory] = static_cast<std::byte*>(mapping);
    }
    const std::span bytes(static_cast<std::byte*>(isImported ? import->pHostPointer : mapping),
                          info.allocationSize);
    const bool isCpu = device.properties.deviceType == VK_PHYSICAL_DEVICE_TYPE_CPU;
    std::unique_ptr<PageWatch> watch;
    if (!isImported) {
        // A replay starts from zeros too. It also keeps whatever the driver's heap held out of the trace.
        // A GPU's pages can hold old data though this process never touched them.
        if (isCpu) {
            os::zeroFreshMemory(bytes);
        } else {
            std::ranges::fill(bytes, std::byte{0});
        }
        if (call.session.settings().watchesPages && bytes.size() >= kSmallestWatchedAllocation)
            watch = PageWatch::start(bytes);
        const VkMappedMemoryRange all{VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, *a.pMemory, 0,
                                      VK_WHOLE_SIZE};
        if (!isCoherent) device.call<args::vkFlushMappedMemoryRanges>(1U, &all);
    }
    const auto tracker = device.tracker.lock();
    Allocation allocation{HostMemory(bytes, std::move(watch), isCpu, tracker->objects.shadows), *a.pMemory,
                          isCoherent, isImported};
    if (isImported) allocation.host.map(allocation.host.whole());
    tracker->objects.allocations.emplace(device.id(*a.pMemory), std::move(allocation));
}

std::byte* layerMapping(Device& device, VkDeviceMemory memory) {
    return valueIn(*device.mappings.lock(), memory);
}

VkMemoryMapInfo requestOf(const args::vkMapMemory& a) {
    return {.memory = a.memory, .offset = a.offset, .size = a.size};
}

VkMemoryMapInfo requestOf(const args::vkMapMemory2& a) {
    return *a.pMemoryMapInfo;
}

VkDeviceMemory memoryOf(const args::vkUnmapMemory& a) {
    return a.memory;
}

VkDeviceMemory memoryOf(const args::vkUnmapMemory2& a) {
    return a.pMemoryUnmapInfo->memory;
}

template <class Arguments>
void callDriver(const Invocation& call, Arguments& a) {
    infoOf(Arguments::kId).invoke(call.device->next[Arguments::kId], &a);
}

// With the extensions for sharing hidden, FFmpeg exports memory as no kind of handle. That means nothing,
// but SwiftShader refuses it.
void allocateWithoutEmptyExport(Invocation& call, args::vkAllocateMemory& a) {
    constexpr VkStructureType kExport = VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO;
    VkMemoryAllocateInfo info = *a.pAllocateInfo;
    Arena arena;
    const auto* exported = findInChain<VkExportMemoryAllocateInfo>(info.pNext, kExport);
    if (exported != nullptr && exported->handleTypes == 0) removeLink(info.pNext, kExport, arena);
    a.result = call.device->call<args::vkAllocateMemory>(&info, a.pAllocator, a.pMemory);
}

void noteMap(Invocation& call, const VkMemoryMapInfo& request) {
    const ObjectId id = call.device->id(request.memory);
    const auto tracker = call.device->tracker.lock();
    Allocation* allocation = findIn(tracker->objects.allocations, id);
    if (allocation == nullptr || allocation->isImported) return;
    allocation->host.map(allocation->host.whole().part(request.offset, request.size));
    doubtSparseMapping(call.session, *allocation);
    tracker->afterMap(id);
}

void noteUnmap(Invocation& call, VkDeviceMemory memory) {
    const ObjectId id = call.device->id(memory);
    const auto tracker = call.device->tracker.lock();
    Allocation* allocation = findIn(tracker->objects.allocations, id);
    if (allocation == nullptr || allocation->isImported) return;
    tracker->publish(id, allocation->host.whole());
    allocation->host.unmap();
}

void noteFlush(Invocation& call, const args::vkFlushMappedMemoryRanges& a) {
    const auto tracker = call.device->tracker.lock();
    for (const VkMappedMemoryRange& range : std::span(a.pMemoryRanges, a.memoryRangeCount)) {
        tracker->publish(call.device->id(range.memory), Range{0, UINT64_MAX}.part(range.offset, range.size));
    }
}

void noteSparseBinds(Invocation& call, const args::vkQueueBindSparse& a) {
    const auto tracker = call.device->tracker.lock();
    const auto note = [&](const auto* infos, uint32_t count) {
        for (const auto& info : std::span(infos, count)) {
            for (const auto& bind : std::span(info.pBinds, info.bindCount)) {
                Allocation* allocation = findIn(tracker->objects.allocations, call.device->id(bind.memory));
                if (allocation == nullptr) continue;
                allocation->isBoundSparsely = true;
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
    hooks.instead<args::vkAllocateMemory>(allocateWithoutEmptyExport);
    hooks.after<args::vkAllocateMemory>(addAllocation);
    hooks.before<args::vkFreeMemory>([](Invocation& call, const auto& a) {
        call.session.importedWrites().lock()->erase(call.device->id(a.memory));
    });
    hooks.instead<args::vkFreeMemory>([](Invocation& call, auto& a) {
        call.device->mappings.lock()->erase(a.memory);
        callDriver(call, a);
    });

    hooks.instead<args::vkMapMemory, args::vkMapMemory2>([](Invocation& call, auto& a) {
        std::byte* mapping = layerMapping(*call.device, requestOf(a).memory);
        if (mapping == nullptr) return callDriver(call, a);
        *a.ppData = mapping + requestOf(a).offset;
    });
    hooks.after<args::vkMapMemory, args::vkMapMemory2>(
        [](Invocation& call, const auto& a) { noteMap(call, requestOf(a)); });

    hooks.before<args::vkUnmapMemory, args::vkUnmapMemory2>(
        [](Invocation& call, const auto& a) { noteUnmap(call, memoryOf(a)); });
    hooks.instead<args::vkUnmapMemory, args::vkUnmapMemory2>([](Invocation& call, auto& a) {
        if (layerMapping(*call.device, memoryOf(a)) == nullptr) callDriver(call, a);
    });

    hooks.before<args::vkFlushMappedMemoryRanges>(noteFlush);
    hooks.before<args::vkQueueBindSparse>(noteSparseBinds);
}

}  // namespace pcap::capture
