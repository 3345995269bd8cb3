#include "schema/base/range_set.hpp"

namespace pcap {

std::vector<Range>::const_iterator RangeSet::firstEndingAfter(uint64_t position) const {
    return std::partition_point(ranges_.begin(), ranges_.end(),
                                [&](Range range) { return range.end <= position; });
}

void RangeSet::add(Range range) {
    if (range.empty()) return;
    if (empty() || ranges_.back().end < range.begin) return ranges_.push_back(range);
    const auto first = range.begin == 0 ? ranges_.cbegin() : firstEndingAfter(range.begin - 1);
    auto last = first;
    for (; last != ranges_.end() && last->begin <= range.end; ++last) {
        range = {std::min(range.begin, last->begin), std::max(range.end, last->end)};
    }
    if (first == last) {
        ranges_.insert(first, range);
    } else {
        *std::prev(ranges_.erase(std::next(first), last)) = range;
    }
}

void RangeSet::add(const RangeSet& other) {
    if (empty()) {
        ranges_ = other.ranges_;
        return;
    }
    for (const Range range : other) add(range);
}

void RangeSet::remove(Range range) {
    if (!overlaps(range)) return;
    const auto first = firstEndingAfter(range.begin);
    auto last = first;
    while (last != ranges_.end() && last->begin < range.end) ++last;
    const Range before{first->begin, range.begin};
    const Range after{range.end, std::prev(last)->end};
    ranges_.erase(first, last);
    add(before);
    add(after);
}

void RangeSet::remove(const RangeSet& other) {
    for (const Range range : other.within(hull())) remove(range);
}

RangeSet RangeSet::within(Range range) const {
    RangeSet result;
    addPartTo(result, range);
    return result;
}

void RangeSet::addPartTo(RangeSet& target, Range part) const {
    for (auto next = firstEndingAfter(part.begin); next != end() && next->begin < part.end; ++next)
        target.add(next->within(part));
}

RangeSet RangeSet::within(const RangeSet& other) const {
    RangeSet result;
    for (const Range range : *this) other.addPartTo(result, range);
    return result;
}

uint64_t RangeSet::size() const {
    uint64_t total = 0;
    for (const Range range : *this) total += range.size();
    return total;
}

bool RangeSet::overlaps(Range range) const {
    const auto next = firstEndingAfter(range.begin);
    return !range.empty() && next != end() && next->begin < range.end;
}

}  // namespace pcap
