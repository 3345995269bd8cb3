#pragma once

#include <array>
#include <map>

#include "capture/memory/page_changes.hpp"
#include "schema/base/arithmetic.hpp"
#include "schema/base/range_set.hpp"

namespace pcap::capture {

// A set of bytes, rounded out to units. Unlike a RangeSet it stays quick when they are scattered finely.
class PageBits {
public:
    static constexpr uint64_t kUnit = 16;

    void addPage(uint64_t offset) { pages_[offset / Shadow::kPage].fill(UINT64_MAX); }

    void add(uint64_t offset, const PageChanges& changes) {
        Bits& bits = pages_[offset / Shadow::kPage];
        for (uint64_t line = 0; line < PageChanges::kLines; ++line) {
            uint64_t unit = line * PageChanges::kLine / kUnit;
            for (uint64_t bytes = changes.ofLine(line); bytes != 0; bytes >>= kUnit, ++unit)
                bits[unit / kWord] |= uint64_t{static_cast<uint16_t>(bytes) != 0} << unit % kWord;
        }
    }

    bool overlaps(Range range) const {
        for (auto page = firstIn(range); isIn(page, range); ++page) {
            if (partOf(*page, range) != Bits{}) return true;
        }
        return false;
    }

    RangeSet within(Range range) const {
        RangeSet result;
        for (auto page = firstIn(range); isIn(page, range); ++page) {
            for (uint64_t start = page->first * Shadow::kPage; uint64_t word : partOf(*page, range)) {
                while (word != 0) {
                    const uint64_t first = std::countr_zero(word);
                    const uint64_t end = first + std::countr_one(word >> first);
                    result.add(range.within({start + first * kUnit, start + end * kUnit}));
                    word &= ~lowBits(end);
                }
                start += kWord * kUnit;
            }
        }
        return result;
    }

    void remove(Range range) {
        for (auto page = pages_.lower_bound(range.begin / Shadow::kPage); isIn(page, range);) {
            const Bits part = partOf(*page, range);
            for (size_t index = 0; index < part.size(); ++index) page->second[index] ^= part[index];
            page = page->second == Bits{} ? pages_.erase(page) : std::next(page);
        }
    }

private:
    static constexpr uint64_t kWord = 64;
    using Bits = std::array<uint64_t, Shadow::kPage / kUnit / kWord>;
    using Pages = std::map<uint64_t, Bits>;

    Pages::const_iterator firstIn(Range range) const {
        return pages_.lower_bound(range.begin / Shadow::kPage);
    }
    bool isIn(Pages::const_iterator page, Range range) const {
        return !range.empty() && page != pages_.end() && page->first * Shadow::kPage < range.end;
    }

    static uint64_t lowBits(uint64_t count) {
        return count < kWord ? (uint64_t{1} << count) - 1 : UINT64_MAX;
    }

    static Bits partOf(const Pages::value_type& page, Range range) {
        const Range units{range.begin / kUnit, divideUp(range.end, kUnit)};
        Bits bits = page.second;
        for (uint64_t first = page.first * Shadow::kPage / kUnit; uint64_t & word : bits) {
            const Range part = units.within({first, first + kWord});
            word &= part.empty() ? 0 : lowBits(part.size()) << (part.begin - first);
            first += kWord;
        }
        return bits;
    }

    Pages pages_;
};

}  // namespace pcap::capture
