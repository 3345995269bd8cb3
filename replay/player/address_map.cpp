#include "replay/player/address_map.hpp"

#include <algorithm>

#include "schema/bytes.hpp"

namespace pcap::player {

void AddressMap::add(ObjectId buffer, uint64_t captured, uint64_t size, uint64_t live) {
    if (captured == 0 || rangeOf_.contains(buffer)) return;
    rangeOf_[buffer] = ranges_.insert({captured, {size, live}});
    largestSize_ = std::max(largestSize_, size);
    anyHasMoved_ |= captured != live;
}

void AddressMap::remove(ObjectId buffer) {
    if (const auto entry = rangeOf_.extract(buffer)) ranges_.erase(entry.mapped());
}

std::optional<uint64_t> AddressMap::translate(uint64_t captured) const {
    std::optional<uint64_t> atEnd;
    for (auto next = ranges_.upper_bound(captured); next != ranges_.begin();) {
        const auto& [start, range] = *--next;
        const uint64_t offset = captured - start;
        if (offset > largestSize_) break;
        if (offset < range.size) return range.live + offset;
        if (offset == range.size) atEnd = range.live + offset;
    }
    return atEnd;
}

bool AddressMap::holdsMovedAddress(std::span<const std::byte> bytes) const {
    for (size_t at = 0; at + sizeof(uint64_t) <= bytes.size(); at += sizeof(uint32_t)) {
        const auto number = load<uint64_t>(&bytes[at]);
        if (translate(number).value_or(number) != number) return true;
    }
    return false;
}

}  // namespace pcap::player
