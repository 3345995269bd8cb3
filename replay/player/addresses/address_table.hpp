// The table in which translated shaders, and the player's own, look up captured addresses.
#pragma once

#include "replay/player/addresses/buffer_pool.hpp"
#include "replay/player/addresses/shift_list.hpp"

namespace pcap::player {

class AddressTable {
public:
    // No list will have more ranges than `mostRanges`.
    AddressTable(const Device& device, size_t mostRanges);

    uint64_t address() const { return cells_.address(); }

    // Before work can start. Running work goes on with the lists that it has found, so new ones lie
    // elsewhere.
    void publish(ShiftList& buffers, ShiftList& structures);

    // Ends the replay if work has met an address that is in no list.
    void requireNoStray() const;

private:
    std::span<uint64_t> cells() const;
    void write(size_t half, const ShiftList::Update& update);
    // Returns its root.
    uint32_t append(const ShiftList::Entries& list);
    void storeRoot(size_t cell, size_t half, uint32_t root) const;

    const Device& device_;
    PooledBuffer cells_;
    std::array<size_t, 2> bases_{};  // the first cell of each
    size_t next_ = shader::address_table::kFirstFree;
};

}  // namespace pcap::player
