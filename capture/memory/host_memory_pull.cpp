// From the device to the program.
#include <atomic>
#include <cstring>
#include <utility>

#include "capture/memory/byte_masks.hpp"
#include "capture/memory/host_memory.hpp"

namespace pcap::capture {
namespace {

constexpr uint64_t kPage = Shadow::kPage;

}  // namespace

bool HostMemory::isCostlyToRead(uint64_t bytes) const {
    constexpr uint64_t kMostUncached = uint64_t{128} << 10;
    constexpr uint64_t kMostCached = uint64_t{4} << 20;
    return !traits_.deviceIsCpu && !isImported_ && bytes > (traits_.isCached ? kMostCached : kMostUncached);
}

RangeSet HostMemory::withoutUnchanged(RangeSet ranges, const PageHashes& device) {
    if (!wasEverMapped()) return ranges;
    hashes_.resize(divideUp(size_, kPage));
    RangeSet unchanged;
    Range run{device.offset, device.offset};
    for (const PageHash& hash : device.hashes) {
        const uint64_t offset = run.end;
        std::optional<PageHash>& expected = hashes_[offset / kPage];
        if (!expected) expected = shadow_->isZeros(offset) ? PageHash{} : hashOfPage(shadow_->at(offset));
        if (hash != *expected) unchanged.add(std::exchange(run, {offset + kPage, offset}));
        run.end = offset + kPage;
    }
    unchanged.add(run);
    ranges.remove(unchanged);
    return ranges;
}

void HostMemory::pull(RangeSet all, RangeSet some, Delivery& delivery) {
    all.remove(some);
    unpulled_.add(all);
    unpulled_.add(some);
    unpulled_.remove(mapped_);
    some = some.within(mapped_);
    // A watch sees the writes of a device that is a thread of this process, but not those of a GPU.
    if (traits_.deviceIsCpu && traits_.watchesPages && !isImported_ && !some.empty()) {
        if (!devicesPages_ && attached() == whole())
            devicesPages_.emplace(std::span(driver_.bytes, size_), whole());
        if (devicesPages_) some = devicesPages_->take(some);
        // A held word may change again before it is delivered.
        if (devicesPages_ && delivery.isEarly_) devicesPages_->putBack(some);
    }
    pullAll(all.within(mapped_), false, delivery);
    pullAll(some, true, delivery);
}

void HostMemory::pullAll(const RangeSet& ranges, bool isShared, Delivery& delivery) {
    for (const Range range : ranges) {
        // The flush is so that the invalidation loses none of the program's writes.
        if (isImported_ && driver_.flush) driver_.flush(range);
        if (driver_.invalidate) driver_.invalidate(range);
        for (uint64_t page = range.begin / kPage * kPage; page < range.end; page += kPage)
            pullWithinPage(range.within({page, page + kPage}), isShared, delivery);
    }
}

void HostMemory::pullWithinPage(Range range, bool isShared, Delivery& delivery) {
    if (traits_.isCached && shadow_->equals(range.begin, {inDriver(range.begin), range.size()})) return;
    if (devicesPages_) devicesPages_->noteChanged(range.size());
    const uint64_t page = range.begin / kPage * kPage;
    const Range part{range.begin - page, range.end - page};
    // Each byte is read once, since the device may be writing it, and uncached memory is slow.
    alignas(PageChanges::kLine) std::array<std::byte, kPage> copy;
    for (const uint64_t edge : {part.begin, part.end - 1})
        std::memset(&copy[edge / PageChanges::kLine * PageChanges::kLine], 0, PageChanges::kLine);
    std::memcpy(&copy[part.begin], inDriver(range.begin), range.size());
    const std::span<const std::byte> now(&copy[part.begin], range.size());
    if (!traits_.isCached && shadow_->equals(range.begin, now)) return;
    forgetHashes(range);

    const bool isAllTheDevices = !isShared && !delivery.isEarly_ && range.size() == kPage && !isImported_ &&
                                 shadow_->equals(page, {view_ + page, kPage});
    if (isAllTheDevices) {
        std::memcpy(view_ + page, now.data(), kPage);
        changed_.addPage(page);
        devicesBytes_.addPage(page);
    } else {
        const PageChanges changes(copy.data(), shadow_->open(range).data() - part.begin, part);
        changed_.add(page, changes);
        devicesBytes_.add(page, changes);
        if (delivery.isEarly_) early_.add(page, changes);
        if (!isImported_) return pullWords(page, copy.data(), changes, delivery);
    }
    shadow_->assign(range.begin, now);
    delivery.foundMore_ = true;
}

void HostMemory::pullWords(uint64_t page, const std::byte* now, const PageChanges& changes,
                           Delivery& delivery) {
    for (Range run = changes.nextRun(0); !run.empty(); run = changes.nextRun(run.end)) {
        const bool isShort = run.size() <= Delivery::kLongestFlags;
        const auto kind = run.size() == kMaskedBytes ? Delivery::Alone
                          : isShort                  ? Delivery::InShortRun
                                                     : Delivery::EndOfRun;
        for (uint64_t at = run.begin; at < run.end; at += kMaskedBytes) {
            const auto value = load<uint64_t>(now + at);
            if (isShort || at == run.begin || at + kMaskedBytes == run.end ||
                delivery.heldBefore_.contains({this, page + at})) {
                delivery.hold({this, page + at, value, changes.maskOfWord(at), kind});
            } else {
                pullWord(page + at, value, changes.maskOfWord(at));
                delivery.foundMore_ = true;
            }
        }
    }
}

// A byte that the program has written too keeps the program's value, and is pushed later.
void HostMemory::pullWord(uint64_t offset, uint64_t value, uint64_t mask) {
    auto* shadow = const_cast<std::byte*>(shadow_->at(offset));
    const auto before = load<uint64_t>(shadow);
    store(shadow, (before & ~mask) | (value & mask));
    std::atomic_ref word(*reinterpret_cast<uint64_t*>(view_ + offset));
    for (uint64_t seen = word.load(std::memory_order_relaxed);;) {
        const uint64_t taken = mask & ~maskOfNonzeroBytes(seen ^ before);
        const uint64_t merged = (seen & ~taken) | (value & taken);
        if (taken == UINT64_MAX) return word.store(merged, std::memory_order_release);
        if (word.compare_exchange_weak(seen, merged, std::memory_order_release, std::memory_order_relaxed))
            return;
    }
}

void Delivery::hold(const Word& word) {
    const auto known = heldBefore_.find({word.memory, word.offset});
    if (known == heldBefore_.end()) {
        held_.push_back(word);
        foundMore_ = true;
        return;
    }
    Word& held = held_[known->second];
    const uint64_t merged = (held.value & ~word.mask) | (word.value & word.mask);
    foundMore_ |= merged != held.value || (word.mask & ~held.mask) != 0;
    held.value = merged;
    held.mask |= word.mask;
}

bool Delivery::foundMore() {
    for (size_t index = 0; isEarly_ && foundMore_ && index < held_.size(); ++index)
        heldBefore_[{held_[index].memory, held_[index].offset}] = index;
    return std::exchange(foundMore_, false);
}

// Backwards, since a word that was found only later may be data that an earlier one announces.
void Delivery::finish() {
    for (const Likeness likeness : {EndOfRun, InShortRun, Alone}) {
        for (auto word = held_.rbegin(); word != held_.rend(); ++word) {
            if (word->likeness == likeness) word->memory->pullWord(word->offset, word->value, word->mask);
        }
    }
    held_.clear();
    heldBefore_.clear();
}

}  // namespace pcap::capture
