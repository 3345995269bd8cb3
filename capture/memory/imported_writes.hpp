#pragma once

#include <map>
#include <span>

#include "schema/api/call.hpp"
#include "schema/base/range_set.hpp"

namespace pcap::capture {

// The host addresses that devices write through each live import. The same pages may be imported twice, and
// through the other import those writes look like the program's.
class ImportedWrites {
public:
    void add(ObjectId memory, std::span<const std::byte> bytes) { written_[memory].add(addressesOf(bytes)); }
    void erase(ObjectId memory) { written_.erase(memory); }

    bool cameThroughAnother(ObjectId memory, std::span<const std::byte> bytes) const {
        return std::ranges::any_of(written_, [&](const auto& each) {
            return each.first != memory && each.second.overlaps(addressesOf(bytes));
        });
    }

private:
    static Range addressesOf(std::span<const std::byte> bytes) {
        const auto begin = reinterpret_cast<uintptr_t>(bytes.data());
        return {begin, begin + bytes.size()};
    }

    std::map<ObjectId, RangeSet> written_;
};

}  // namespace pcap::capture
