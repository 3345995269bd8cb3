#include "capture/memory/timestamp_bytes.hpp"

namespace pcap::capture {

void TimestampBytes::settle(const RangeSet& overwritten, const RangeSet& stamped,
                            std::span<const std::byte> live) {
    expected_.remove(stamped);
    for (const Range range : overwritten)
        values_.erase(values_.lower_bound(range.begin), values_.lower_bound(range.end));
    for (const Range range : stamped) {
        auto next = values_.lower_bound(range.begin);
        for (uint64_t offset = range.begin; offset < range.end; ++offset)
            next = std::next(values_.insert_or_assign(next, offset, live[offset]));
    }
}

RangeSet TimestampBytes::within(Range range, std::span<const std::byte> live) {
    RangeSet found;
    for (auto each = values_.lower_bound(range.begin); each != values_.end() && each->first < range.end;) {
        if (live[each->first] == each->second) {
            found.add({each->first, each->first + 1});
            ++each;
        } else {
            each = values_.erase(each);
        }
    }
    return found;
}

}  // namespace pcap::capture
