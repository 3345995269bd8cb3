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

    // Before work can start. Running work goes on with the lists that it has found, so they are never changed
    // in place.
    void publish(ShiftList& buffers, ShiftList& structures);

    // Ends the replay if work has met an address that is in no list.
    void requireNoStray() const;

private:
    std::span<uint64_t> cells() const;
    void write(size_t root, const std::vector<shader::address_table::Entry>& list);

    const Device& device_;
    PooledBuffer cells_;
    size_t next_ = shader::address_table::kFirstFree;
};

}  // namespace pcap::player
