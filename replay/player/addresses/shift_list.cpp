#include "replay/player/addresses/shift_list.hpp"

#include <algorithm>
#include <bit>
#include <utility>

#include "schema/base/lookup.hpp"

namespace pcap::player {
namespace {

// In the order of their first addresses. What the entries cover already stays as it is.
void appendRange(ShiftList::Entries& entries, const ShiftedRange& range) {
    constexpr uint64_t kLargestEntry = UINT32_MAX;
    for (uint64_t covered = entries.back().begin + entries.back().size; covered < range.end;) {
        if (range.begin >= covered || range.shift != entries.back().shift ||
            entries.back().size == kLargestEntry)
            entries.push_back({std::max(range.begin, covered), range.shift});
        entries.back().size = std::min(range.end - entries.back().begin, kLargestEntry);
        covered = entries.back().begin + entries.back().size;
    }
}

ShiftList::Entries padded(ShiftList::Entries entries) {
    entries.resize(std::bit_ceil(entries.size()), {.begin = UINT64_MAX});
    return entries;
}

}  // namespace

void ShiftList::set(ObjectId object, const ShiftedRange& range) {
    constexpr uint64_t kLargestBuffer = uint64_t{1} << 42;
    if (const ShiftedRange* known = find(object); known != nullptr && *known == range) return;
    remove(object);
    if (range.begin == 0 || range.end <= range.begin || range.end - range.begin > kLargestBuffer) return;
    rangeOf_[object] =
        ranges_.emplace_hint(ranges_.lower_bound(range.begin), range.begin, Live{range, object});
    hasChanged_ = true;
    if (clusters_.empty()) return;
    recent_.insert(object);
    // A structure's handle may outlive its memory, and must not hide the next one there.
    touched_.push_back(range.begin);
}

void ShiftList::remove(ObjectId object) {
    const auto entry = rangeOf_.extract(object);
    if (!entry) return;
    if (recent_.erase(object) == 0 && !clusters_.empty()) touched_.push_back(entry.mapped()->first);
    ranges_.erase(entry.mapped());
    hasChanged_ = true;
}

const ShiftedRange* ShiftList::findAt(uint64_t begin) const {
    const auto first = ranges_.lower_bound(begin);
    return first != ranges_.end() && first->first == begin ? &first->second.range : nullptr;
}

const ShiftedRange* ShiftList::find(ObjectId object) const {
    const Ranges::iterator* entry = findIn(rangeOf_, object);
    return entry != nullptr ? &(*entry)->second.range : nullptr;
}

// Takes the cluster there out of the base, unless one range still makes up all of it.
void ShiftList::retire(uint64_t address, std::vector<size_t>& emptied) {
    const auto cluster = std::ranges::upper_bound(clusters_, address, {}, &Cluster::end);
    if (cluster == clusters_.end() || address < cluster->begin || cluster->firstEntry == cluster->endEntry)
        return;
    const auto end = ranges_.lower_bound(cluster->end);
    auto next = ranges_.lower_bound(cluster->begin);
    if (next != end && cluster->hasOneShift && !recent_.contains(next->second.object) &&
        next->first == cluster->begin && next->second.range.end == cluster->end)
        return;
    for (; next != end; ++next) recent_.insert(next->second.object);
    while (cluster->firstEntry != cluster->endEntry) emptied.push_back(cluster->firstEntry++);
    ++retiredCount_;
}

ShiftList::Entries ShiftList::makeBase() {
    clusters_.clear();
    recent_.clear();
    retiredCount_ = 0;
    Entries entries{{.size = allowsNull_ ? 1U : 0U}};
    for (const auto& [begin, live] : ranges_) {
        if (clusters_.empty() || begin >= clusters_.back().end) {
            clusters_.push_back({live.range.end, begin, entries.size(), 0});
        } else {
            clusters_.back().hasOneShift &= live.range.shift == entries.back().shift;
        }
        appendRange(entries, live.range);
        clusters_.back().end = std::max(clusters_.back().end, live.range.end);
        clusters_.back().endEntry = entries.size();
    }
    return padded(std::move(entries));
}

ShiftList::Update ShiftList::takeUpdate(bool needsBase) {
    constexpr size_t kShortList = 64;
    hasChanged_ = false;
    Update update{.recent = Entries(1)};
    for (const uint64_t address : std::exchange(touched_, {})) retire(address, update.emptied);
    // Both lists then cost about the square root of the whole in each update.
    if (needsBase || clusters_.empty() || ranges_.size() < kShortList ||
        recent_.size() * recent_.size() > 4 * ranges_.size() || retiredCount_ > clusters_.size() / 2)
        return {makeBase(), Entries(1)};

    std::vector<std::pair<uint64_t, ObjectId>> order;
    for (const ObjectId object : recent_) order.emplace_back(find(object)->begin, object);
    std::ranges::sort(order, [](const auto& one, const auto& other) {
        return one.first != other.first ? one.first < other.first : one.second > other.second;
    });
    for (const auto& [begin, object] : order) appendRange(update.recent, *find(object));
    update.recent = padded(std::move(update.recent));
    return update;
}

}  // namespace pcap::player
