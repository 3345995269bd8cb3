#include "capture/memory/timestamp_bytes.hpp"

#include <algorithm>

namespace pcap::capture {

void TimestampBytes::settle(const RangeSet& overwritten, const RangeSet& stamped, const ByteAt& byteAt) {
    expected_.remove(stamped);
    for (const Range range : overwritten)
        values_.erase(values_.lower_bound(range.begin), values_.lower_bound(range.end));
    for (const Range range : stamped) {
        auto next = values_.lower_bound(range.begin);
        for (uint64_t offset = range.begin; offset < range.end; ++offset)
            next = std::next(values_.insert_or_assign(next, offset, byteAt(offset)));
    }
}

// By words, since single bytes of a new value often equal the old ones. So does an upper word of zeros.
RangeSet TimestampBytes::within(Range range, const ByteAt& byteAt) {
    constexpr uint64_t kUnit = sizeof(uint32_t);
    RangeSet found;
    uint64_t changedUpTo = 0;
    for (auto word = values_.lower_bound(range.begin / kUnit * kUnit);
         word != values_.end() && word->first < range.end;) {
        const uint64_t begin = word->first;
        const auto next = values_.lower_bound(begin / kUnit * kUnit + kUnit);
        const uint64_t end = std::prev(next)->first + 1;
        const bool isSame =
            std::all_of(word, next, [&](const auto& each) { return byteAt(each.first) == each.second; });
        const bool isZero =
            std::all_of(word, next, [](const auto& each) { return each.second == std::byte{0}; });
        if (isSame && !(isZero && begin == changedUpTo && begin % (2 * kUnit) != 0)) {
            found.add(Range{begin, end}.within(range));
        } else {
            values_.erase(word, next);
            changedUpTo = end;
        }
        word = next;
    }
    return found;
}

}  // namespace pcap::capture
