#include "replay/player/addresses/shift_list.hpp"

#include <bit>

#include "schema/base/lookup.hpp"

namespace pcap::player {

void ShiftList::set(ObjectId object, const ShiftedRange& range) {
    constexpr uint64_t kLargestBuffer = uint64_t{1} << 42;
    if (const ShiftedRange* known = find(object); known != nullptr && *known == range) return;
    remove(object);
    if (range.begin == 0 || range.end <= range.begin || range.end - range.begin > kLargestBuffer) return;
    rangeOf_[object] = ranges_.emplace_hint(ranges_.end(), range.begin, range);
    hasChanged_ = true;
}

void ShiftList::remove(ObjectId object) {
    const auto entry = rangeOf_.extract(object);
    if (!entry) return;
    ranges_.erase(entry.mapped());
    hasChanged_ = true;
}

const ShiftedRange* ShiftList::find(ObjectId object) const {
    const Ranges::iterator* entry = findIn(rangeOf_, object);
    return entry != nullptr ? &(*entry)->second : nullptr;
}

std::vector<shader::address_table::Entry> ShiftList::flatten() {
    constexpr uint64_t kLargestEntry = UINT32_MAX;
    hasChanged_ = false;
    std::vector<shader::address_table::Entry> flat{{.size = allowsNull_ ? 1U : 0U}};
    for (const auto& [first, range] : ranges_) {
        for (uint64_t covered = flat.back().begin + flat.back().size; covered < range.end;) {
            const uint64_t begin = std::max(first, covered);
            if (begin != covered || range.shift != flat.back().shift || flat.back().size == kLargestEntry)
                flat.push_back({begin, range.shift});
            flat.back().size = std::min(range.end - flat.back().begin, kLargestEntry);
            covered = flat.back().begin + flat.back().size;
        }
    }
    flat.resize(std::bit_ceil(flat.size()), {.begin = UINT64_MAX});
    return flat;
}

}  // namespace pcap::player
