#include "replay/slice/accesses/timeline.hpp"

#include <algorithm>

#include "schema/base/error.hpp"

namespace pcap::slice {
namespace {

// Each is about 4 GiB of memory.
constexpr size_t kMostSteps = size_t{1} << 28;
constexpr size_t kMostAccesses = size_t{1} << 27;

uint64_t hashOfAccesses(std::span<const Access> accesses) {
    uint64_t hash = 0;
    for (const Access& access : accesses) {
        const uint64_t kind =
            static_cast<uint64_t>(access.layout) << 8 | static_cast<uint64_t>(access.effect);
        for (const uint64_t word :
             {access.range.begin, access.range.end, uint64_t{access.space} << 32 | access.object, kind}) {
            hash = (hash ^ word) * 0x9E3779B97F4A7C15;
            hash ^= hash >> 29;
        }
    }
    return hash;
}

}  // namespace

void UnitSet::add(Unit unit) {
    if (unit.item != 0) {
        items_.insert(unit.key());
        return;
    }
    if (unit.call >= calls_.size()) calls_.resize(size_t{unit.call} + 1);
    calls_[unit.call] = true;
}

ListId Timeline::intern(std::span<const Access> accesses) {
    if (accesses.empty()) return 0;
    ListId& known = listsByHash_[hashOfAccesses(accesses)];
    if (std::ranges::equal(list(known), accesses)) return known;
    if (accesses_.size() + accesses.size() > kMostAccesses)
        throw Error("the trace uses its resources in too many different ways to be trimmed");
    accesses_.insert(accesses_.end(), accesses.begin(), accesses.end());
    listEnds_.push_back(accesses_.size());
    return known = static_cast<ListId>(listEnds_.size() - 2);
}

ListId Timeline::internShared(std::span<const Access> accesses) {
    const ListId id = intern(accesses);
    isShared_.resize(listCount());
    isShared_[id] = true;
    return id;
}

void Timeline::addStep(Unit unit, std::span<const Access> accesses, StepKind kind) {
    if (steps.size() == kMostSteps) throw Error("the trace runs too many commands to be trimmed");
    steps.push_back({unit, intern(accesses), kind});
}

}  // namespace pcap::slice
