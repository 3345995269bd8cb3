#include "schema/api/address_map.hpp"

#include <algorithm>

namespace pcap {

void AddressMap::add(ObjectId object, uint64_t address, uint64_t size) {
    if (address == 0 || rangeOf_.contains(object)) return;
    rangeOf_[object] = ranges_.insert({address, {size, object}});
    largestSize_ = std::max(largestSize_, size);
}

void AddressMap::remove(ObjectId object) {
    if (const auto entry = rangeOf_.extract(object)) ranges_.erase(entry.mapped());
}

std::optional<AddressMap::Hit> AddressMap::find(uint64_t address, uint64_t size) const {
    std::optional<Hit> best;
    uint64_t mostRoom = 0;
    for (auto next = ranges_.upper_bound(address); next != ranges_.begin();) {
        const auto& [start, range] = *--next;
        const uint64_t offset = address - start;
        if (offset > largestSize_) break;
        if (offset > range.size || range.size - offset < mostRoom) continue;
        best = Hit{range.object, offset};
        mostRoom = range.size - offset;
        if (mostRoom >= size) break;
    }
    return best;
}

}  // namespace pcap
