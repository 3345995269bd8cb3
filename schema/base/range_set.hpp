#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace pcap {

struct Range {
    uint64_t begin = 0;
    uint64_t end = 0;

    uint64_t size() const { return end - begin; }
    bool empty() const { return begin >= end; }
    bool contains(Range other) const { return begin <= other.begin && other.end <= end; }
    Range within(Range other) const { return {std::max(begin, other.begin), std::min(end, other.end)}; }
    // `length` bytes from `offset` on, cut off at this range's end, so VK_WHOLE_SIZE works.
    Range part(uint64_t offset, uint64_t length) const {
        const uint64_t first = begin + std::min(offset, size());
        return {first, first + std::min(length, end - first)};
    }

    bool operator==(const Range&) const = default;
};

// Ranges that are sorted and do not touch.
class RangeSet {
public:
    RangeSet() = default;
    explicit RangeSet(Range range) { add(range); }

    void add(Range range);
    void add(const RangeSet& other);
    void remove(Range range);
    void remove(const RangeSet& other);
    void clear() { ranges_.clear(); }

    RangeSet within(Range range) const;
    RangeSet within(const RangeSet& other) const;
    bool overlaps(Range range) const;

    bool empty() const { return ranges_.empty(); }
    uint64_t size() const;
    Range hull() const { return empty() ? Range{} : Range{ranges_.front().begin, ranges_.back().end}; }
    auto begin() const { return ranges_.begin(); }
    auto end() const { return ranges_.end(); }

private:
    std::vector<Range>::const_iterator firstEndingAfter(uint64_t position) const;
    void addPartTo(RangeSet& target, Range part) const;

    std::vector<Range> ranges_;
};

}  // namespace pcap
