#include "replay/player/addresses/device_addresses.hpp"

#include "replay/player/failure.hpp"
#include "schema/api/struct_walk.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::player {
namespace {

// Returns whether its buffers may have addresses at all.
bool askForReplay(VkMemoryAllocateInfo& info, Arena& arena) {
    bool hasAddresses = false;
    info.pNext = filterChain(info.pNext, arena, [&](const StructInfo& type, VkBaseOutStructure& link) {
        if (type.sType != VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO) return true;
        VkMemoryAllocateFlags& flags = reinterpret_cast<VkMemoryAllocateFlagsInfo&>(link).flags;
        hasAddresses = (flags & VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT) != 0;
        flags |= VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
        return true;
    });
    return hasAddresses;
}

}  // namespace

void cannotKeepAddresses(const std::string& why, Cause cause) {
    throw CallError("cannot have the captured addresses: " + why, ExitCode::Unsupported, cause);
}

std::optional<Allocation> DeviceAddresses::allocate(ObjectId id, VkMemoryAllocateInfo info,
                                                    Arena& arena) const {
    const Range* addresses = findIn(uses.allocations, id);
    try {
        if (way == Way::Imported && addresses != nullptr) {
            std::optional<HostPages> pages =
                addresses->size() == info.allocationSize ? space->claim(*addresses) : std::nullopt;
            if (!pages) cannotKeepAddresses("another allocation has some of them");
            return Allocation(
                device_, std::move(*pages),
                withoutLink(info.pNext, VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO, arena));
        }
        if (way != Way::Opaque || !askForReplay(info, arena)) return std::nullopt;
        const VkMemoryOpaqueCaptureAddressAllocateInfo opaque{
            VK_STRUCTURE_TYPE_MEMORY_OPAQUE_CAPTURE_ADDRESS_ALLOCATE_INFO, info.pNext,
            valueIn(uses.opaqueAddresses, id)};
        info.pNext = &opaque;
        return Allocation(device_, info);
    } catch (const CallError& error) {
        if (error.code() != ExitCode::Unsupported || error.cause() != Cause::Call) throw;
        cannotKeepAddresses(std::string("it ") + error.what());
    }
}

void DeviceAddresses::prepareBuffer(ObjectId id, VkBufferCreateInfo& info, Arena& arena) const {
    if (way == Way::Imported && (info.flags & VK_BUFFER_CREATE_SPARSE_BINDING_BIT) == 0) {
        info.pNext = arena.copy(
            VkExternalMemoryBufferCreateInfo{VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO, info.pNext,
                                             VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT});
    } else if (needsOpaqueMemory(id)) {
        info.flags |= VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
        info.pNext = arena.copy(VkBufferOpaqueCaptureAddressCreateInfo{
            VK_STRUCTURE_TYPE_BUFFER_OPAQUE_CAPTURE_ADDRESS_CREATE_INFO, info.pNext,
            uses.opaqueAddresses.at(id)});
    }
}

AddressTable& DeviceAddresses::table() {
    return table_ ? *table_ : table_.emplace(device_, uses.mostAddressedObjects);
}

Patcher& DeviceAddresses::patcher() {
    return patcher_ ? *patcher_ : patcher_.emplace(device_, table().address());
}

void DeviceAddresses::publish() {
    if (table_) table_->publish(buffers, structures);
}

void DeviceAddresses::requireNoStray() const {
    if (table_) table_->requireNoStray();
}

}  // namespace pcap::player
