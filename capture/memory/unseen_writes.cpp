#include "capture/memory/unseen_writes.hpp"

#include <algorithm>

namespace pcap::capture {

void WrittenResource::add(const WrittenResource& later) {
    range = range.empty()
                ? later.range
                : Range{std::min(range.begin, later.range.begin), std::max(range.end, later.range.end)};
    if (later.submitted.submits > submitted.submits) submitted = later.submitted;
    // Of several pictures, the first in memory; of two in one place, the one that is still there.
    if (later.shape && (!shape || later.shape->offset <= shape->offset)) shape = later.shape;
}

void UnseenWrites::add(ObjectId resource, Range place, const WrittenResource& written) {
    longest_ = std::max(longest_, place.size());
    entries_[{place.begin, resource}].add(written);
}

void UnseenWrites::destroy(ObjectId resource, Range place, bool keepsBytes) {
    const auto entry = entries_.extract({place.begin, resource});
    if (entry && keepsBytes)
        add(0, place, {.range = entry.mapped().range, .submitted = entry.mapped().submitted});
}

std::vector<UnseenWrites::Entry> UnseenWrites::take(Range range) {
    std::vector<Entry> taken;
    auto entry = entries_.lower_bound({range.begin - std::min(range.begin, longest_), 0});
    while (entry != entries_.end() && entry->first.first < range.end) {
        if (entry->second.range.within(range).empty()) {
            ++entry;
        } else {
            taken.push_back({entry->first.second, entry->second});
            entry = entries_.erase(entry);
        }
    }
    return taken;
}

}  // namespace pcap::capture
