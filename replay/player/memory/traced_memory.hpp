#pragma once

#include <map>
#include <memory>

#include "replay/player/memory/allocation.hpp"
#include "replay/player/memory/linear_layout.hpp"

namespace pcap::player {

// A resource, or one plane of it, where the trace binds it.
struct Placement {
    ObjectId resource;
    VkImageAspectFlags plane;  // 0 unless planes are bound one by one
    uint64_t offset;
    uint64_t span;
    bool hasPlainBytes;
    std::shared_ptr<const LinearLayout> layout;  // of a linear image on another device
    // Where it really is, if this device cannot put it where the trace does. Twins share it.
    std::shared_ptr<Allocation> ownMemory;
    uint64_t ownOffset = 0;  // 0 unless it is an opaque image that shares `ownMemory`
};

// A VkDeviceMemory of the trace. To the host it has the bytes that the program saw, wherever they really are.
class TracedMemory {
public:
    TracedMemory(Allocation home, uint64_t tracedSize, bool wasHostVisible, VkMemoryAllocateFlags tracedFlags)
        : allocation(std::move(home)), size(tracedSize), isHostVisible(wasHostVisible), flags(tracedFlags) {}

    // The memory must be host-visible, and the range within it. `mask` is as in pcapWriteMemory.
    void write(uint64_t offset, std::span<const std::byte> bytes, const uint8_t* mask = nullptr) const;
    // With a `resource`, the bytes as that one has them. The result may lie in `scratch`.
    std::span<const std::byte> read(uint64_t offset, uint64_t count, Arena& scratch,
                                    ObjectId resource = 0) const;

    void add(const Placement& placement);
    // Gives a new placement the bytes that the host has written there.
    void fill(ObjectId resource, uint64_t offset) const;
    void remove(ObjectId resource, uint64_t offset);
    std::vector<const Placement*> overlapping(uint64_t offset, uint64_t count) const;
    bool hasMovedAny() const { return movedCount_ != 0; }

    Allocation allocation;
    uint64_t size;
    bool isHostVisible;  // in the trace
    VkMemoryAllocateFlags flags;

private:
    bool isSeenElsewhere(const Placement& placement) const {
        return isHostVisible && placement.hasPlainBytes && placement.ownMemory != nullptr;
    }

    std::multimap<uint64_t, Placement> placements_;  // by offset
    uint64_t largestSpan_ = 0;
    size_t movedCount_ = 0;
};

}  // namespace pcap::player
