// Allocations, buffers and images. A resource that this device cannot put where the trace puts it gets
// memory of its own, and host_access_hooks.cpp sends the host's writes and reads there.
#include <fmt/core.h>

#include <algorithm>

#include "replay/player/context.hpp"
#include "replay/player/shortfall.hpp"
#include "replay/player/struct_walk.hpp"

namespace pcap::player {
namespace {

constexpr VkMemoryPropertyFlags kHostVisible = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT;

class MemoryHooks final : public Topic {
public:
    explicit MemoryHooks(Context& shared) : Topic(shared) {
        using Self = MemoryHooks;
        context.hooks.instead<&Self::allocate, &Self::free>(this);
        context.hooks.before<&Self::createBuffer, &Self::createImage, &Self::bindBuffer, &Self::bindImage,
                             &Self::bindBuffers, &Self::bindImages, &Self::destroyDevice>(this);
        context.hooks.after<&Self::destroyBuffer, &Self::destroyImage>(this);
        context.hooks.note<&Self::noteImageSize, &Self::noteImageSize2>(this);
    }

private:
    void allocate(const args::vkAllocateMemory& traced, args::vkAllocateMemory& live) {
        const Device& device = context.device();
        VkMemoryAllocateInfo info = *live.pAllocateInfo;
        const uint32_t type = info.memoryTypeIndex;
        if (type >= device.capturedMemory.memoryTypeCount) {
            refuse(fmt::format("asks for memory type {}, which the captured device did not have", type));
        }
        if (info.allocationSize == 0) refuse("asks for no bytes");
        VkMemoryPropertyFlags properties = device.capturedMemory.memoryTypes[type].propertyFlags;
        if (findInChain<VkBaseInStructure>(info.pNext,
                                           VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT)) {
            properties |= kHostVisible;
        }
        if (type >= device.memory.memoryTypeCount ||
            device.memory.memoryTypes[type].propertyFlags != properties) {
            info.memoryTypeIndex = device.chooseMemoryType(UINT32_MAX, properties & kHostVisible, properties);
        }
        VkMemoryAllocateFlags flags = 0;
        info.pNext =
            filterChain(info.pNext, context.arena, [&](const StructInfo& link, VkBaseOutStructure& value) {
                if (link.sType == VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO) {
                    flags = reinterpret_cast<VkMemoryAllocateFlagsInfo&>(value).flags;
                }
                // A dedicated allocation must have the size that this very driver asks for.
                const bool isDedication = link.sType == VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO;
                return !isLeftOut(link.sType) && (!isDedication || device.isAsCaptured);
            });
        TracedMemory memory{Allocation(device, info), info.allocationSize, (properties & kHostVisible) != 0,
                            flags};
        *live.pMemory = memory.allocation.handle();
        context.memories.emplace(objectId(*traced.pMemory), std::move(memory));
    }

    void free(const args::vkFreeMemory& traced) { context.memories.erase(objectId(traced.memory)); }

    void createBuffer(const args::vkCreateBuffer& traced, args::vkCreateBuffer& live) {
        VkBufferCreateInfo& info = context.edit(live.pCreateInfo);
        if (info.size == 0) refuse("asks for no bytes");
        info.pNext = withoutLeftOutLinks(info.pNext, context.arena);
        context.resources[objectId(*traced.pBuffer)] = {.bufferSize = info.size};
    }

    void createImage(const args::vkCreateImage& traced, args::vkCreateImage& live) {
        VkImageCreateInfo& info = context.edit(live.pCreateInfo);
        const auto* alias = findInChain<VkImageSwapchainCreateInfoKHR>(
            traced.pCreateInfo->pNext, VK_STRUCTURE_TYPE_IMAGE_SWAPCHAIN_CREATE_INFO_KHR);
        if (alias != nullptr && alias->swapchain != VK_NULL_HANDLE) {
            unsupported("makes an image on a swapchain's memory, which pcap cannot replay");
        }
        info.pNext = withoutLeftOutLinks(info.pNext, context.arena);
        if (!context.device().isAsCaptured) requireImageSupport(context.device(), info);
        const bool isLinear = info.tiling == VK_IMAGE_TILING_LINEAR;
        context.resources[objectId(*traced.pImage)] = {
            .format = info.format,
            .layerCount = info.arrayLayers,
            .hasPlainBytes = isLinear,
            .mayAlias = isLinear || (info.flags & VK_IMAGE_CREATE_ALIAS_BIT) != 0};
    }

    void noteImageSize(const args::vkGetImageMemoryRequirements& traced) {
        noteSize(objectId(traced.image), traced.pMemoryRequirements->size);
    }

    void noteImageSize2(const args::vkGetImageMemoryRequirements2& traced) {
        noteSize(objectId(traced.pInfo->image), traced.pMemoryRequirements->memoryRequirements.size);
    }

    void noteSize(ObjectId id, uint64_t size) {
        const auto resource = context.resources.find(id);
        if (resource != context.resources.end()) resource->second.capturedSize = size;
    }

    void bindBuffer(const args::vkBindBufferMemory& traced, args::vkBindBufferMemory& live) {
        place(objectId(traced.buffer), objectId(traced.memory), requirementsOf(context.device(), live.buffer),
              live);
    }

    void bindImage(const args::vkBindImageMemory& traced, args::vkBindImageMemory& live) {
        place(objectId(traced.image), objectId(traced.memory), requirementsOf(context.device(), live.image),
              live);
    }

    void bindBuffers(const args::vkBindBufferMemory2& traced, args::vkBindBufferMemory2& live) {
        const VkBindBufferMemoryInfo* ids = traced.pBindInfos;
        for (VkBindBufferMemoryInfo& bind : context.edit(live.pBindInfos, live.bindInfoCount)) {
            bind.pNext = nullptr;
            place(objectId(ids->buffer), objectId(ids->memory), requirementsOf(context.device(), bind.buffer),
                  bind);
            ++ids;
        }
    }

    void bindImages(const args::vkBindImageMemory2& traced, args::vkBindImageMemory2& live) {
        const VkBindImageMemoryInfo* ids = traced.pBindInfos;
        for (VkBindImageMemoryInfo& bind : context.edit(live.pBindInfos, live.bindInfoCount)) {
            context.objects.require(objectId(ids->memory), VK_OBJECT_TYPE_DEVICE_MEMORY);
            bind.pNext =
                filterChain(bind.pNext, context.arena, [](const StructInfo& link, VkBaseOutStructure&) {
                    return link.sType == VK_STRUCTURE_TYPE_BIND_IMAGE_PLANE_MEMORY_INFO;
                });
            if (bind.pNext == nullptr) {
                place(objectId(ids->image), objectId(ids->memory),
                      requirementsOf(context.device(), bind.image), bind);
            } else {
                checkPlane(bind, context.memories.at(objectId(ids->memory)));
            }
            ++ids;
        }
    }

    void checkPlane(const VkBindImageMemoryInfo& bind, const TracedMemory& memory) const {
        const VkImagePlaneMemoryRequirementsInfo plane{
            VK_STRUCTURE_TYPE_IMAGE_PLANE_MEMORY_REQUIREMENTS_INFO, nullptr,
            static_cast<const VkBindImagePlaneMemoryInfo*>(bind.pNext)->planeAspect};
        const VkImageMemoryRequirementsInfo2 query{VK_STRUCTURE_TYPE_IMAGE_MEMORY_REQUIREMENTS_INFO_2, &plane,
                                                   bind.image};
        VkMemoryRequirements2 needs{.sType = VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2};
        context.device().call<args::vkGetImageMemoryRequirements2>(&query, &needs);
        if (!context.device().isAsCaptured ||
            !memory.allocation.suits(needs.memoryRequirements, bind.memoryOffset)) {
            unsupported("binds the planes of an image one by one, which replays only on the captured driver");
        }
    }

    template <class Bind>
    void place(ObjectId id, ObjectId memoryId, const VkMemoryRequirements& needs, Bind& bind) {
        Resource& resource = context.requireResource(id);
        if (resource.memory != 0) refuse("binds " + nameOf(id) + " a second time");
        TracedMemory& memory = context.memories.at(memoryId);
        resource.memory = memoryId;
        resource.offset = bind.memoryOffset;
        if (!liesWithin(resource.offset, std::max<uint64_t>(resource.bufferSize, 1), memory.size)) {
            refuse(fmt::format("binds {} at offset {}, past the end of the {} bytes of {}", nameOf(id),
                               resource.offset, memory.size, nameOf(memoryId)));
        }
        const bool isBuffer = resource.bufferSize != 0;
        const uint64_t imageSize = resource.capturedSize != 0 ? resource.capturedSize : needs.size;
        resource.span = isBuffer ? resource.bufferSize : std::min(imageSize, memory.size - resource.offset);
        const bool sparesNeighbours =
            isBuffer || context.device().isAsCaptured || needs.size <= resource.capturedSize;
        resource.ownMemory = memoryOfTwin(resource, memory, needs);
        if (resource.ownMemory == nullptr &&
            !(memory.allocation.suits(needs, resource.offset) && sparesNeighbours)) {
            moveOut(resource, memory, needs);
        }
        if (resource.ownMemory != nullptr) {
            if (resource.mayAlias) memory.movedOut.push_back(id);
            bind.memory = resource.ownMemory->handle();
            bind.memoryOffset = 0;
        }
        if (resource.ownMemory != nullptr || !memory.movedOut.empty())
            refuseLostAliasing(id, resource, memory);
        if (resource.mayAlias) memory.residents.insert(id);
    }

    // A twin starts at the same byte. Zink makes them to give one buffer two sets of usages.
    std::shared_ptr<Allocation> memoryOfTwin(const Resource& resource, const TracedMemory& memory,
                                             const VkMemoryRequirements& needs) const {
        for (const ObjectId id : memory.movedOut) {
            const Resource& other = context.resources.at(id);
            if (other.offset == resource.offset && other.span >= resource.span &&
                mayShareContent(resource, other) && other.ownMemory->suits(needs, 0))
                return other.ownMemory;
        }
        return nullptr;
    }

    static bool mayShareContent(const Resource& one, const Resource& other) {
        return one.mayAlias && other.mayAlias && one.hasPlainBytes == other.hasPlainBytes;
    }

    void moveOut(Resource& resource, const TracedMemory& memory, const VkMemoryRequirements& needs) {
        const bool isSeenByHost = resource.hasPlainBytes && memory.isHostVisible;
        const VkMemoryAllocateFlagsInfo flags{.sType = VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO,
                                              .flags = memory.flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
        resource.ownMemory = std::make_shared<Allocation>(
            context.device(), needs, isSeenByHost ? kHostVisible : 0,
            isSeenByHost ? VK_MEMORY_PROPERTY_HOST_COHERENT_BIT : VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT,
            flags.flags != 0 ? &flags : nullptr);
        if (!isSeenByHost) return;
        resource.span = std::min(resource.span, needs.size);
        copyBytes(memory.allocation, resource.offset, *resource.ownMemory, 0, resource.span);
    }

    static void copyBytes(const Allocation& source, uint64_t from, const Allocation& target, uint64_t to,
                          uint64_t size) {
        std::memcpy(target.view(to, size).data(), source.view(from, size).data(), size);
        target.flush(to, size);
    }

    void refuseLostAliasing(ObjectId id, const Resource& resource, const TracedMemory& memory) const {
        for (const ObjectId otherId : memory.residents) {
            const Resource& other = context.resources.at(otherId);
            const bool overlaps =
                other.offset < resource.offset + resource.span && resource.offset < other.offset + other.span;
            if (overlaps && mayShareContent(resource, other) && other.ownMemory != resource.ownMemory) {
                unsupported(
                    fmt::format("lets {} share bytes with {}, and the memory requirements of {} part them",
                                nameOf(id), nameOf(otherId), context.device().name));
            }
        }
    }

    void destroyBuffer(const args::vkDestroyBuffer& traced) { forget(objectId(traced.buffer)); }
    void destroyImage(const args::vkDestroyImage& traced) { forget(objectId(traced.image)); }

    void forget(ObjectId id) {
        const auto entry = context.resources.extract(id);
        const auto home = entry ? context.memories.find(entry.mapped().memory) : context.memories.end();
        if (home == context.memories.end()) return;
        const Resource& resource = entry.mapped();
        TracedMemory& memory = home->second;
        memory.residents.erase(id);
        // The next resource there may count on the bytes that this one leaves.
        if (std::erase(memory.movedOut, id) != 0 && resource.hasPlainBytes && memory.isHostVisible) {
            copyBytes(*resource.ownMemory, 0, memory.allocation, resource.offset, resource.span);
        }
    }

    void destroyDevice(const args::vkDestroyDevice& /*traced*/) {
        context.dropDeviceEntries(context.resources);
        context.dropDeviceEntries(context.memories);
    }

    std::string nameOf(ObjectId id) const { return objectName(context.objects.find(id).type, id); }
};

}  // namespace

std::unique_ptr<Topic> makeMemoryHooks(Context& context) {
    return std::make_unique<MemoryHooks>(context);
}

}  // namespace pcap::player
