#pragma once

#include <bitset>
#include <map>

#include "capture/memory/shadow.hpp"
#include "schema/base/arithmetic.hpp"
#include "schema/base/range_set.hpp"

namespace pcap::capture {

// A set of bytes, rounded out to units. Unlike a RangeSet it stays quick when they are scattered finely.
class PageBits {
public:
    static constexpr uint64_t kUnit = 16;
    using Bits = std::bitset<Shadow::kPage / kUnit>;

    Bits& pageAt(uint64_t offset) { return pages_[offset / Shadow::kPage]; }
    static size_t bitAt(uint64_t offset) { return offset % Shadow::kPage / kUnit; }

    bool overlaps(Range range) const {
        for (auto page = firstIn(range); isIn(page, range); ++page) {
            if ((page->second & maskOf(page->first, range)).any()) return true;
        }
        return false;
    }

    RangeSet within(Range range) const {
        RangeSet result;
        for (auto page = firstIn(range); isIn(page, range); ++page) {
            const Bits bits = page->second & maskOf(page->first, range);
            const size_t step = bits.all() ? bits.size() : 1;
            for (size_t bit = 0; bit < bits.size(); bit += step) {
                const uint64_t begin = page->first * Shadow::kPage + bit * kUnit;
                if (bits[bit]) result.add(range.within({begin, begin + step * kUnit}));
            }
        }
        return result;
    }

    void remove(Range range) {
        for (auto page = pages_.lower_bound(range.begin / Shadow::kPage); isIn(page, range);) {
            page->second &= ~maskOf(page->first, range);
            page = page->second.none() ? pages_.erase(page) : std::next(page);
        }
    }

private:
    using Pages = std::map<uint64_t, Bits>;

    Pages::const_iterator firstIn(Range range) const {
        return pages_.lower_bound(range.begin / Shadow::kPage);
    }
    bool isIn(Pages::const_iterator page, Range range) const {
        return !range.empty() && page != pages_.end() && page->first * Shadow::kPage < range.end;
    }

    static Bits maskOf(uint64_t page, Range range) {
        const uint64_t start = page * Shadow::kPage;
        const Range part = range.within({start, start + Shadow::kPage});
        const uint64_t first = (part.begin - start) / kUnit;
        return ~Bits() >> (Bits().size() - (divideUp(part.end - start, kUnit) - first)) << first;
    }

    Pages pages_;
};

}  // namespace pcap::capture
