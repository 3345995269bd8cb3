// What the addresses and shader group handles of a trace are on the replay's device, and back.
#pragma once

#include <array>
#include <span>

#include "replay/player/addresses/address_plan.hpp"
#include "schema/api/address_map.hpp"

namespace pcap::player {

class AddressBook {
public:
    using GroupHandle = std::array<std::byte, kGroupHandleBytes>;

    // An acceleration structure has no size: only its start is an address.
    void addObject(ObjectId object, uint64_t traced, uint64_t live, uint64_t size);
    void addGroup(ObjectId pipeline, uint32_t group, const GroupHandle& traced, const GroupHandle& live);
    void remove(ObjectId object);

    bool anyHasMoved() const { return anyHasMoved_; }
    // Both end the replay if there is no such thing.
    uint64_t inBuffer(uint64_t traced) const;
    uint32_t liveWord(const PlannedWord& word) const;

    // From now on, readbacks can hold it.
    void noteInMemory(const Referent& referent);
    void noteAllInMemory() { allAreInMemory_ = true; }
    // The bytes with the trace's addresses and handles. They last until the next call.
    std::span<const std::byte> translateBack(std::span<const std::byte> bytes);

private:
    struct Group {
        GroupHandle traced;
        GroupHandle live;
    };

    uint64_t liveAddress(const Referent& referent) const;
    const Group& groupOf(const Referent& referent) const;
    std::optional<uint64_t> tracedAddress(uint64_t live) const;

    AddressMap tracedBuffers_;
    AddressMap traced_;
    AddressMap live_;
    std::map<std::pair<ObjectId, uint64_t>, Group> groups_;
    bool anyHasMoved_ = false;

    std::unordered_map<uint64_t, uint64_t> addressesInMemory_;  // the traced by the live
    std::map<GroupHandle, GroupHandle> groupsInMemory_;
    bool allAreInMemory_ = false;
    std::vector<std::byte> translated_;
};

}  // namespace pcap::player
