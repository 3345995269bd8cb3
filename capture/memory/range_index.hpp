#pragma once

#include <bit>
#include <set>

#include "schema/api/call.hpp"
#include "schema/base/range_set.hpp"

namespace pcap::capture {

// Where objects lie in an allocation. They may overlap, and one may span it all.
class RangeIndex {
public:
    void add(ObjectId id, Range range) { entries_.insert(entryOf(id, range)); }
    void remove(ObjectId id, Range range) { entries_.erase(entryOf(id, range)); }
    bool empty() const { return entries_.empty(); }

    // Visits the id and range of each object that overlaps, the small ones first.
    template <class Visit>
    void forEachIn(Range range, const Visit& visit) const {
        for (auto next = entries_.begin(); next != entries_.end() && !range.empty();) {
            const uint32_t bits = next->lengthBits;
            const uint64_t longest = UINT64_MAX >> (64 - bits);
            next = entries_.lower_bound({bits, range.begin - std::min(range.begin, longest)});
            for (; next != entries_.end() && next->lengthBits == bits && next->begin < range.end; ++next) {
                if (next->end > range.begin) visit(next->id, Range{next->begin, next->end});
            }
            if (bits == entries_.rbegin()->lengthBits) return;
            next = entries_.lower_bound({bits + 1});
        }
    }

    // The parts of the range that objects cover.
    RangeSet within(Range range) const {
        RangeSet covered;
        forEachIn(range, [&](ObjectId, Range place) { covered.add(place.within(range)); });
        return covered;
    }

private:
    // Ranges of like length lie together, so that those which overlap a range are found near its start.
    struct Entry {
        uint32_t lengthBits;
        uint64_t begin;
        uint64_t end;
        ObjectId id;
        auto operator<=>(const Entry&) const = default;
    };

    static Entry entryOf(ObjectId id, Range range) {
        return {static_cast<uint32_t>(std::bit_width(range.size() | 1U)), range.begin, range.end, id};
    }

    std::set<Entry> entries_;
};

}  // namespace pcap::capture
