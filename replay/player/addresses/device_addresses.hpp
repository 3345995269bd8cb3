// How one device of a replay gets by with the addresses of the capture. docs/portability.md has the ways.
#pragma once

#include "replay/player/addresses/address_table.hpp"
#include "replay/player/addresses/address_uses.hpp"
#include "replay/player/addresses/host_space.hpp"
#include "replay/player/addresses/patcher.hpp"
#include "replay/player/failure.hpp"

namespace pcap::player {

// Ends a replay that was to have the captured addresses. Whoever started it may try again, and translate.
[[noreturn]] void cannotKeepAddresses(const std::string& why, Cause cause = Cause::AddressesMoved);

class DeviceAddresses {
public:
    enum class Way : uint8_t {
        Imported,    // host memory at the captured addresses
        Opaque,      // the capture-replay features
        Translated,  // shaders look addresses up
    };

    DeviceAddresses(const Device& device, const AddressUses& traceUses, Way chosen)
        : uses(traceUses),
          way(chosen),
          tracesRays(device.provided.contains(VK_KHR_ACCELERATION_STRUCTURE_EXTENSION_NAME)),
          device_(device) {}

    // Another driver needs other sizes, so structures and scratch memory cannot lie in the program's buffers.
    bool movesStructures() const { return way == Way::Translated || !device_.isAsCaptured; }

    // Whether work may need ListJobs before it.
    bool needsLists() const { return fillsDescriptors || (way == Way::Translated && uses.storesAddresses); }

    // Nothing if the allocation may lie anywhere.
    std::optional<Allocation> allocate(ObjectId id, VkMemoryAllocateInfo info, Arena& arena) const;
    // Adds what a buffer needs to be bound to such an allocation.
    void prepareBuffer(ObjectId id, VkBufferCreateInfo& info, Arena& arena) const;

    bool needsOpaqueMemory(ObjectId buffer) const {
        return way == Way::Opaque && uses.opaqueAddresses.contains(buffer);
    }

    // Both are made at their first use.
    AddressTable& table();
    Patcher& patcher();
    bool hasTable() const { return table_.has_value(); }
    void publish();
    void requireNoStray() const;

    const AddressUses& uses;
    const Way way;
    const bool tracesRays;
    std::shared_ptr<HostSpace> space;  // for Way::Imported
    bool replaysStructures = false;    // accelerationStructureCaptureReplay is enabled
    bool fillsDescriptors = false;     // the device writes some of the program's, so it must fill their twins
    ShiftList buffers;
    ShiftList structures{true};

private:
    const Device& device_;
    std::optional<AddressTable> table_;
    std::optional<Patcher> patcher_;
};

}  // namespace pcap::player
