#include "schema/base/large_range_set.hpp"

namespace pcap {

bool LargeRangeSet::add(Range range) {
    if (range.empty()) return false;
    auto next = beginByEnd_.lower_bound(range.begin);
    if (next != beginByEnd_.end() && Range{next->second, next->first}.contains(range)) return false;
    for (; next != beginByEnd_.end() && next->second <= range.end; next = beginByEnd_.erase(next))
        range = {std::min(range.begin, next->second), std::max(range.end, next->first)};
    beginByEnd_.emplace_hint(next, range.end, range.begin);
    return true;
}

bool LargeRangeSet::remove(Range range) {
    auto next = beginByEnd_.upper_bound(range.begin);
    if (range.empty() || next == beginByEnd_.end() || next->second >= range.end) return false;
    if (next->second < range.begin) beginByEnd_.emplace_hint(next, range.begin, next->second);
    while (next != beginByEnd_.end() && next->first <= range.end) next = beginByEnd_.erase(next);
    if (next != beginByEnd_.end()) next->second = std::max(next->second, range.end);
    return true;
}

bool LargeRangeSet::overlaps(Range range) const {
    const auto next = beginByEnd_.upper_bound(range.begin);
    return !range.empty() && next != beginByEnd_.end() && next->second < range.end;
}

RangeSet LargeRangeSet::within(Range range) const {
    RangeSet result;
    for (auto next = beginByEnd_.upper_bound(range.begin);
         next != beginByEnd_.end() && next->second < range.end; ++next)
        result.add(range.within({next->second, next->first}));
    return result;
}

}  // namespace pcap
