#include "replay/player/memory/traced_memory.hpp"

#include <algorithm>
#include <cstring>

namespace pcap::player {
namespace {

// Visits the parts of a range of the trace's memory that lie in a placement's own memory.
void visitRuns(const Placement& placement, uint64_t offset, uint64_t size, const RunVisitor& visit) {
    const uint64_t first = std::max(offset, placement.offset) - placement.offset;
    const uint64_t end = std::min(offset + size - placement.offset, placement.span);
    const RunVisitor clip = [&](const Run& run) {
        const uint64_t room = placement.ownMemory->size() - std::min(run.live, placement.ownMemory->size());
        const uint64_t from = std::max(run.traced, first);
        const uint64_t to = std::min(run.traced + std::min(run.size, room), end);
        if (from < to) visit({placement.offset + from, run.live + (from - run.traced), to - from});
    };
    if (placement.layout != nullptr && placement.layout->differs()) {
        placement.layout->visitRows(placement.plane, first, end, clip);
    } else {
        clip({0, 0, placement.span});
    }
}

// Puts `bytes` from `first` on into a range of an allocation.
void store(const std::byte* bytes, const uint8_t* mask, uint64_t first, const Allocation& target,
           uint64_t offset, uint64_t size) {
    const std::span<std::byte> view = target.view(offset, size);
    if (mask == nullptr) {
        std::memcpy(view.data(), bytes + first, size);
    } else {
        // The device may be writing the other bytes, so they are not even stored back.
        for (uint64_t at = first; at < first + size; ++at) {
            if ((mask[at / 8] >> at % 8 & 1) != 0) view[at - first] = bytes[at];
        }
    }
    target.flush(offset, size);
}

void copy(const Allocation& source, uint64_t from, const Allocation& target, uint64_t to, uint64_t size) {
    store(source.view(from, size).data(), nullptr, 0, target, to, size);
}

}  // namespace

void TracedMemory::write(uint64_t offset, std::span<const std::byte> bytes, const uint8_t* mask) const {
    if (bytes.empty()) return;
    store(bytes.data(), mask, 0, allocation, offset, bytes.size());
    if (!hasMovedAny()) return;
    for (const Placement* placement : overlapping(offset, bytes.size())) {
        if (!isSeenElsewhere(*placement)) continue;
        visitRuns(*placement, offset, bytes.size(), [&](const Run& run) {
            store(bytes.data(), mask, run.traced - offset, *placement->ownMemory, run.live, run.size);
        });
    }
}

std::span<const std::byte> TracedMemory::read(uint64_t offset, uint64_t count, Arena& scratch,
                                              ObjectId resource) const {
    const std::span<const std::byte> home = allocation.view(offset, count);
    if (!hasMovedAny()) return home;
    std::span<std::byte> gathered;
    for (const Placement* placement : overlapping(offset, count)) {
        if (!isSeenElsewhere(*placement) || (resource != 0 && placement->resource != resource)) continue;
        if (gathered.empty()) gathered = scratch.copy(home.data(), count);
        visitRuns(*placement, offset, count, [&](const Run& run) {
            std::ranges::copy(placement->ownMemory->view(run.live, run.size), &gathered[run.traced - offset]);
        });
    }
    return gathered.empty() ? home : gathered;
}

void TracedMemory::add(const Placement& placement) {
    placements_.emplace(placement.offset, placement);
    largestSpan_ = std::max(largestSpan_, placement.span);
    if (placement.ownMemory != nullptr) ++movedCount_;
}

void TracedMemory::fill(ObjectId resource, uint64_t offset) const {
    const auto [first, end] = placements_.equal_range(offset);
    for (auto entry = first; entry != end; ++entry) {
        const Placement& placement = entry->second;
        // An earlier twin has the bytes already, and newer ones.
        const auto isTwin = [&](const auto& other) { return other.second.ownMemory == placement.ownMemory; };
        if (placement.resource != resource || !isSeenElsewhere(placement) ||
            std::any_of(first, entry, isTwin))
            continue;
        visitRuns(placement, offset, placement.span, [&](const Run& run) {
            copy(allocation, run.traced, *placement.ownMemory, run.live, run.size);
        });
    }
}

void TracedMemory::remove(ObjectId resource, uint64_t offset) {
    const auto [first, end] = placements_.equal_range(offset);
    const auto found =
        std::find_if(first, end, [&](const auto& entry) { return entry.second.resource == resource; });
    if (found == end) return;
    const Placement& placement = found->second;
    // The next resource there may count on the bytes that this one leaves. One that lives there already has
    // bytes of its own.
    const auto livesAtHome = [](const Placement* other) { return other->ownMemory == nullptr; };
    if (isSeenElsewhere(placement) &&
        std::ranges::none_of(overlapping(offset, placement.span), livesAtHome)) {
        visitRuns(placement, offset, placement.span, [&](const Run& run) {
            copy(*placement.ownMemory, run.live, allocation, run.traced, run.size);
        });
    }
    if (placement.ownMemory != nullptr) --movedCount_;
    placements_.erase(found);
}

std::vector<const Placement*> TracedMemory::overlapping(uint64_t offset, uint64_t count) const {
    std::vector<const Placement*> found;
    for (auto entry = placements_.lower_bound(offset - std::min(offset, largestSpan_));
         entry != placements_.end() && entry->first < offset + count; ++entry) {
        if (entry->first + entry->second.span > offset && count != 0) found.push_back(&entry->second);
    }
    return found;
}

}  // namespace pcap::player
