#pragma once

#include <map>
#include <optional>
#include <span>
#include <unordered_map>

#include "schema/call.hpp"

namespace pcap::player {

// Where the buffers whose addresses the program took were in capture, and where they are now.
class AddressMap {
public:
    void add(ObjectId buffer, uint64_t captured, uint64_t size, uint64_t live);
    void remove(ObjectId buffer);

    bool anyHasMoved() const { return anyHasMoved_; }

    // Nothing for a number that is neither in a live buffer nor at its end.
    std::optional<uint64_t> translate(uint64_t captured) const;

    // Looks at every fourth byte.
    bool holdsMovedAddress(std::span<const std::byte> bytes) const;

private:
    struct Range {
        uint64_t size;
        uint64_t live;
    };
    using Ranges = std::multimap<uint64_t, Range>;

    Ranges ranges_;  // by captured address; they overlap where buffers alias
    std::unordered_map<ObjectId, Ranges::iterator> rangeOf_;
    uint64_t largestSize_ = 0;
    bool anyHasMoved_ = false;
};

}  // namespace pcap::player
