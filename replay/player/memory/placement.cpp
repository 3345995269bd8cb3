// Where buffers and images go. A buffer stays in its bytes, if need be with a bias. An image that this device
// cannot put there gets memory of its own, and TracedMemory sends the host's writes and reads there.
#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "replay/player/addresses/device_addresses.hpp"
#include "replay/player/context.hpp"
#include "schema/api/swapchain_aliases.hpp"
#include "schema/base/arithmetic.hpp"

namespace pcap::player {
namespace {

constexpr uint64_t kBlockSize = uint64_t{16} << 20;
constexpr uint64_t kLargestPackedImage = kBlockSize / 8;

// An allocation that several small images share.
struct Block {
    std::weak_ptr<Allocation> memory;
    uint64_t used = 0;
};

// What it takes to make a buffer again.
struct BufferRecipe {
    VkBufferCreateInfo info;
    std::vector<uint32_t> families;
    std::optional<VkBufferUsageFlags2CreateInfo> wideUsage;
};

class PlacementHooks final : public Topic {
public:
    explicit PlacementHooks(Context& shared) : Topic(shared) {
        using Self = PlacementHooks;
        context.hooks.before<&Self::bindBuffer, &Self::bindImage, &Self::bindBuffers, &Self::bindImages,
                             &Self::destroyDevice>(this);
        context.hooks.after<&Self::createBuffer, &Self::fillImage, &Self::fillImages, &Self::destroyBuffer,
                            &Self::destroyImage>(this);
    }

private:
    void createBuffer(const args::vkCreateBuffer& traced, args::vkCreateBuffer& live) {
        const VkBufferCreateInfo& info = *live.pCreateInfo;
        BufferRecipe& recipe = unbound_[objectId(*traced.pBuffer)] = {info};
        if (info.pQueueFamilyIndices != nullptr && info.sharingMode == VK_SHARING_MODE_CONCURRENT)
            recipe.families.assign(info.pQueueFamilyIndices,
                                   info.pQueueFamilyIndices + info.queueFamilyIndexCount);
        if (const auto* wide = findInChain<VkBufferUsageFlags2CreateInfo>(
                info.pNext, VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO))
            recipe.wideUsage = {wide->sType, nullptr, wide->usage};
    }

    void bindBuffer(const args::vkBindBufferMemory& traced, args::vkBindBufferMemory& live) {
        placeBuffer(traced, live);
    }

    void bindImage(const args::vkBindImageMemory& traced, args::vkBindImageMemory& live) {
        placeImage(traced, live, {});
    }

    void bindBuffers(const args::vkBindBufferMemory2& traced, args::vkBindBufferMemory2& live) {
        const VkBindBufferMemoryInfo* ids = traced.pBindInfos;
        for (VkBindBufferMemoryInfo& bind : context.edit(live.pBindInfos, live.bindInfoCount)) {
            bind.pNext = nullptr;
            placeBuffer(*ids++, bind);
        }
    }

    void bindImages(const args::vkBindImageMemory2& traced, args::vkBindImageMemory2& live) {
        const std::span kept = context.arena.make<VkBindImageMemoryInfo>(live.bindInfoCount);
        live.bindInfoCount = 0;
        joined_.clear();
        for (uint32_t index = 0; index < traced.bindInfoCount; ++index) {
            const VkBindImageMemoryInfo& ids = traced.pBindInfos[index];
            if (swapchainBindingOf(ids) != nullptr) {
                kept[live.bindInfoCount++] = live.pBindInfos[index];
                continue;
            }
            context.objects.require(objectId(ids.memory), VK_OBJECT_TYPE_DEVICE_MEMORY);
            const auto* plane = findInChain<VkBindImagePlaneMemoryInfo>(
                ids.pNext, VK_STRUCTURE_TYPE_BIND_IMAGE_PLANE_MEMORY_INFO);
            VkBindImageMemoryInfo bind = live.pBindInfos[index];
            bind.pNext = nullptr;
            if (plane != nullptr && !context.requireResource(objectId(ids.image)).joinsPlanes) {
                bind.pNext =
                    context.arena.copy(VkBindImagePlaneMemoryInfo{plane->sType, nullptr, plane->planeAspect});
            }
            const bool isBound = joined_.contains(objectId(ids.image));
            placeImage(ids, bind, plane != nullptr ? plane->planeAspect : VkImageAspectFlagBits{});
            if (!isBound) kept[live.bindInfoCount++] = bind;
        }
        live.pBindInfos = kept.data();
        joined_.clear();
    }

    void fillImage(const args::vkBindImageMemory& traced) { fill(traced); }

    void fillImages(const args::vkBindImageMemory2& traced) {
        for (const auto& bind : std::span(traced.pBindInfos, traced.bindInfoCount)) {
            if (swapchainBindingOf(bind) == nullptr) fill(bind);
        }
    }

    template <class Bind>
    void fill(const Bind& traced) {
        const ObjectId id = objectId(traced.image);
        if (const std::shared_ptr<LinearLayout>& layout = context.resources.at(id).layout)
            layout->measureAgain(context.device(), handleFrom<VkImage>(context.objects.find(id).handle));
        context.memories.at(objectId(traced.memory)).fill(id, traced.memoryOffset);
    }

    template <class Bind>
    void placeBuffer(const Bind& traced, Bind& live) {
        const ObjectId id = objectId(traced.buffer);
        Placement placement = begin(id, objectId(traced.memory), traced.memoryOffset, 0);
        const TracedMemory& memory = context.memories.at(objectId(traced.memory));
        Resource& buffer = context.resources.at(id);
        placement.span = buffer.bufferSize;
        const VkMemoryRequirements needs = requirementsOf(context.device(), live.buffer);
        placement.ownMemory = memoryOfTwin(placement, memory, needs);
        if (placement.ownMemory == nullptr && !memory.allocation.suits(needs, placement.offset)) {
            const DeviceAddresses* addresses = context.device().addresses.get();
            if (addresses != nullptr && addresses->needsOpaqueMemory(id))
                cannotKeepAddresses(nameOf(id) + " does not fit where it was");
            const uint64_t bias = (memory.allocation.lead() + placement.offset) % needs.alignment;
            if (!remakeWithBias(id, memory, bias, live.buffer)) moveOut(placement, memory, needs);
        }
        live.memoryOffset += memory.allocation.lead() - buffer.bias;
        unbound_.erase(id);
        settle(placement, objectId(traced.memory), live);
        memory.fill(id, placement.offset);
    }

    bool remakeWithBias(ObjectId id, const TracedMemory& memory, uint64_t bias, VkBuffer& handle) {
        const Device& device = context.device();
        Resource& buffer = context.resources.at(id);
        if (bias == 0) return false;
        BufferRecipe& recipe = unbound_.at(id);
        recipe.info.size += bias;
        recipe.info.pQueueFamilyIndices = recipe.families.data();
        recipe.info.pNext = recipe.wideUsage ? &*recipe.wideUsage : nullptr;
        if (device.addresses) device.addresses->prepareBuffer(id, recipe.info, context.arena);
        VkBuffer longer = VK_NULL_HANDLE;
        device.call<args::vkCreateBuffer>(&recipe.info, nullptr, &longer);
        const bool fits = memory.allocation.suits(requirementsOf(device, longer), buffer.offset - bias);
        device.call<args::vkDestroyBuffer>(fits ? handle : longer, nullptr);
        if (!fits) return false;

        handle = longer;
        Object object = context.objects.find(id);
        object.handle = bitsOf(handle);
        context.objects.add(id, object);
        context.biases[object.handle] = buffer.bias = bias;
        return true;
    }

    template <class Bind>
    void placeImage(const Bind& traced, Bind& live, VkImageAspectFlagBits plane) {
        const ObjectId id = objectId(traced.image);
        Placement placement = begin(id, objectId(traced.memory), traced.memoryOffset, plane);
        const TracedMemory& memory = context.memories.at(objectId(traced.memory));
        const bool isJoined = context.resources.at(id).joinsPlanes;
        const VkMemoryRequirements needs =
            requirementsOf(context.device(), live.image, isJoined ? VkImageAspectFlagBits{} : plane);
        const uint64_t capturedSize = context.resources.at(id).capturedSizes[plane];
        const uint64_t room = memory.size - placement.offset;
        const bool mayBeLarger = placement.layout != nullptr && placement.layout->differs();
        placement.span = std::min(room, capturedSize != 0 ? capturedSize : (mayBeLarger ? room : needs.size));
        if (isJoined) {
            if (!joined_.contains(id)) moveOut(placement, memory, needs);
            placement.ownMemory = joined_.try_emplace(id, placement.ownMemory).first->second;
        } else {
            placement.ownMemory = memoryOfTwin(placement, memory, needs);
        }
        if (placement.ownMemory == nullptr && !(memory.allocation.suits(needs, placement.offset) &&
                                                mayStay(placement, memory, needs.size, capturedSize))) {
            const bool isAlone = !placement.hasPlainBytes && !context.resources.at(id).mayAlias && plane == 0;
            isAlone&& needs.size <= kLargestPackedImage ? pack(placement, needs)
                                                        : moveOut(placement, memory, needs);
        }
        settle(placement, objectId(traced.memory), live);
    }

    // A game has more small textures than a device allows allocations. A block goes with its last image.
    void pack(Placement& image, const VkMemoryRequirements& needs) {
        Block& block = blocks_[{&context.device(), needs.memoryTypeBits}];
        image.ownMemory = block.memory.lock();
        image.ownOffset = roundUp(block.used, needs.alignment);
        if (image.ownMemory == nullptr || image.ownOffset + needs.size > kBlockSize) {
            const VkMemoryRequirements whole{kBlockSize, needs.alignment, needs.memoryTypeBits};
            block.memory = image.ownMemory = std::make_shared<Allocation>(
                context.device(), whole, 0, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, nullptr);
            image.ownOffset = 0;
        }
        block.used = image.ownOffset + needs.size;
    }

    // Whether an image would spare its neighbours, and have its rows where the program has them.
    bool mayStay(const Placement& image, const TracedMemory& memory, uint64_t size,
                 uint64_t capturedSize) const {
        const Device& device = context.device();
        // Few drivers promise to take an image in host memory.
        if (memory.allocation.isImported()) return false;
        if (device.isAsCaptured) {
            return (capturedSize == 0 || size <= capturedSize) &&
                   (image.layout == nullptr || !image.layout->differs());
        }
        if (image.layout != nullptr) {
            const bool isShared = !sharersOf(image, memory).empty();
            return !image.layout->differs() &&
                   (image.layout->isKnown() || (size <= capturedSize && isShared));
        }
        const uint64_t granule = std::max<uint64_t>(device.limits.bufferImageGranularity, 1);
        return image.offset % granule == 0 && roundUp(size, granule) <= capturedSize;
    }

    Placement begin(ObjectId id, ObjectId memoryId, uint64_t offset, VkImageAspectFlags plane) {
        Resource& resource = context.requireResource(id);
        const bool isNew = resource.memory == 0 || (plane != 0 && resource.planes.size() < 3);
        if (!isNew) refuse("binds " + nameOf(id) + " a second time");
        const TracedMemory& memory = context.memories.at(memoryId);
        if (!liesWithin(offset, std::max<uint64_t>(resource.bufferSize, 1), memory.size)) {
            refuse(fmt::format("binds {} at offset {}, past the end of the {} bytes of {}", nameOf(id),
                               offset, memory.size, nameOf(memoryId)));
        }
        resource.memory = memoryId;
        resource.offset = offset;
        if (plane != 0) resource.planes.emplace_back(memoryId, offset);
        return {.resource = id,
                .plane = plane,
                .offset = offset,
                .hasPlainBytes = resource.hasPlainBytes,
                .layout = resource.layout};
    }

    template <class Bind>
    void settle(const Placement& placement, ObjectId memoryId, Bind& live) {
        TracedMemory& memory = context.memories.at(memoryId);
        if (placement.ownMemory != nullptr) {
            live.memory = placement.ownMemory->handle();
            live.memoryOffset = placement.ownOffset;
        }
        if (placement.ownMemory != nullptr || memory.hasMovedAny()) refuseLostAliasing(placement, memory);
        memory.add(placement);
    }

    // The others through which its content can be seen.
    std::vector<const Placement*> sharersOf(const Placement& placement, const TracedMemory& memory) const {
        if (!context.resources.at(placement.resource).mayAlias) return {};
        std::vector<const Placement*> sharers = memory.overlapping(placement.offset, placement.span);
        std::erase_if(sharers, [&](const Placement* other) {
            return other->resource == placement.resource || !context.resources.at(other->resource).mayAlias ||
                   other->hasPlainBytes != placement.hasPlainBytes;
        });
        return sharers;
    }

    // A twin starts at the same byte, and has the same layout.
    std::shared_ptr<Allocation> memoryOfTwin(const Placement& placement, const TracedMemory& memory,
                                             const VkMemoryRequirements& needs) const {
        if (!memory.hasMovedAny()) return nullptr;
        const auto rowsOf = [](const Placement& each) {
            std::vector<uint64_t> rows;
            if (each.layout == nullptr || !each.layout->differs()) return rows;
            each.layout->visitRows(each.plane, 0, each.span, [&](const Run& row) {
                rows.insert(rows.end(), {row.traced, row.live, row.size});
            });
            return rows;
        };
        for (const Placement* other : sharersOf(placement, memory)) {
            if (other->offset == placement.offset && other->ownMemory != nullptr && !joinsPlanes(*other) &&
                other->ownMemory->suits(needs, 0) && rowsOf(*other) == rowsOf(placement))
                return other->ownMemory;
        }
        return nullptr;
    }

    void moveOut(Placement& placement, const TracedMemory& memory, const VkMemoryRequirements& needs) {
        const bool isSeenByHost = placement.hasPlainBytes && memory.isHostVisible;
        const VkMemoryAllocateFlagsInfo flags{.sType = VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO,
                                              .flags = memory.flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
        placement.ownMemory = std::make_shared<Allocation>(
            context.device(), needs, isSeenByHost ? VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT : 0,
            isSeenByHost ? VK_MEMORY_PROPERTY_HOST_COHERENT_BIT : VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT,
            flags.flags != 0 ? &flags : nullptr);
    }

    // The host's writes reach both of a parted pair, so only the device's can be lost. Opaque images that are
    // no twins never saw each other's content.
    void refuseLostAliasing(const Placement& placement, const TracedMemory& memory) const {
        const bool isWritable = context.resources.at(placement.resource).isWritable;
        for (const Placement* other : sharersOf(placement, memory)) {
            const bool isPlaneAlias =
                other->offset == placement.offset && joinsPlanes(*other) != joinsPlanes(placement);
            if (other->ownMemory == placement.ownMemory || (!placement.hasPlainBytes && !isPlaneAlias) ||
                (!isWritable && !context.resources.at(other->resource).isWritable))
                continue;
            if (memory.allocation.isImported())
                cannotKeepAddresses("an image shares bytes with a buffer that has one");
            unsupported(fmt::format("lets {} share bytes with {}, which {} lays out so that they cannot",
                                    nameOf(placement.resource), nameOf(other->resource),
                                    context.device().name));
        }
    }

    void destroyBuffer(const args::vkDestroyBuffer& traced, args::vkDestroyBuffer& live) {
        context.biases.erase(bitsOf(live.buffer));
        unbound_.erase(objectId(traced.buffer));
        forget(objectId(traced.buffer));
    }

    void destroyImage(const args::vkDestroyImage& traced) { forget(objectId(traced.image)); }

    void forget(ObjectId id) {
        const auto entry = context.resources.extract(id);
        if (!entry) return;
        Resource& resource = entry.mapped();
        if (resource.planes.empty()) resource.planes.emplace_back(resource.memory, resource.offset);
        for (const auto& [memory, offset] : resource.planes) {
            const auto home = context.memories.find(memory);
            if (home != context.memories.end()) home->second.remove(id, offset);
        }
    }

    void destroyDevice(const args::vkDestroyDevice& /*traced*/) {
        for (const auto& [id, resource] : context.resources) {
            const Object& object = context.objects.find(id);
            if (resource.bias != 0 && object.device == context.calledDevice)
                context.biases.erase(object.handle);
        }
        context.dropDeviceEntries(unbound_);
        context.dropDeviceEntries(context.resources);
        context.dropDeviceEntries(context.memories);
    }

    bool joinsPlanes(const Placement& plane) const {
        return context.resources.at(plane.resource).joinsPlanes;
    }
    std::string nameOf(ObjectId id) const { return objectName(context.objects.find(id).type, id); }

    std::unordered_map<ObjectId, BufferRecipe> unbound_;
    std::map<std::pair<const Device*, uint32_t>, Block> blocks_;  // by the memory types that its images allow
    // The one allocation of each image whose planes the call being played has joined.
    std::unordered_map<ObjectId, std::shared_ptr<Allocation>> joined_;
};

}  // namespace

std::unique_ptr<Topic> makePlacementHooks(Context& context) {
    return std::make_unique<PlacementHooks>(context);
}

}  // namespace pcap::player
