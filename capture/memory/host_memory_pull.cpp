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
    alignas(uint64_t) std::array<std::byte, kPage> copy;
    for (const Range range : ranges) {
        // The flush is so that the invalidation loses none of the program's writes.
        if (isImported_ && driver_.flush) driver_.flush(range);
        if (driver_.invalidate) driver_.invalidate(range);
        for (uint64_t page = range.begin / kPage * kPage; page < range.end; page += kPage) {
            const Range part = range.within({page, page + kPage});
            std::span<const std::byte> now(inDriver(part.begin), part.size());
            if (traits_.isCached && shadow_->equals(part.begin, now)) continue;
            if (devicesPages_) devicesPages_->noteChanged(part.size());
            // Each byte is read once, since the device may be writing it, and uncached memory is slow.
            if (part.size() != kPage)
                std::memcpy(copy.data(), shadow_->at(page), std::min(kPage, size_ - page));
            now = {static_cast<std::byte*>(std::memcpy(&copy[part.begin - page], now.data(), now.size())),
                   now.size()};
            if (!traits_.isCached && shadow_->equals(part.begin, now)) continue;
            forgetHashes(part);
            const bool isAllTheDevices = !isShared && !delivery.isEarly_ && part.size() == kPage &&
                                         !isImported_ && shadow_->equals(page, {view_ + page, kPage});
            if (!isAllTheDevices) {
                pullWords(part, copy.data(), delivery);
                continue;
            }
            shadow_->assign(page, now);
            std::memcpy(view_ + page, now.data(), kPage);
            changed_.pageAt(page).set();
            devicesBytes_.addPage(page);
            delivery.foundMore_ = true;
        }
    }
}

// `now` is the whole page that the range lies in.
void HostMemory::pullWords(Range range, const std::byte* now, Delivery& delivery) {
    const uint64_t page = range.begin / kPage * kPage;
    const std::byte* shadow = shadow_->open(range).data() - (range.begin - page);
    auto& changed = changed_.pageAt(page);
    const auto maskAt = [&](uint64_t at) -> uint64_t {
        if (page + at >= range.end) return 0;
        const uint64_t beyondMemory = page + at + kMaskedBytes - std::min(page + at + kMaskedBytes, size_);
        return maskOfNonzeroBytes(load<uint64_t>(now + at) ^ load<uint64_t>(shadow + at)) &
               UINT64_MAX >> (8 * beyondMemory);
    };
    for (uint64_t at = (range.begin - page) / kMaskedBytes * kMaskedBytes; page + at < range.end;) {
        uint64_t end = at;
        while (maskAt(end) != 0) end += kMaskedBytes;
        const bool isShort = end - at <= Delivery::kLongestFlags;
        const auto kind = end - at == kMaskedBytes ? Delivery::Alone
                          : isShort                ? Delivery::InShortRun
                                                   : Delivery::EndOfRun;
        for (const uint64_t first = at; at < end; at += kMaskedBytes) {
            changed.set(PageBits::bitAt(at));
            if (isShort || at == first || at + kMaskedBytes == end ||
                delivery.heldBefore_.contains({this, page + at})) {
                delivery.hold({this, page + at, load<uint64_t>(now + at), maskAt(at), kind});
            } else {
                pullWord(page + at, load<uint64_t>(now + at), maskAt(at), delivery.isEarly_);
                delivery.foundMore_ = true;
            }
        }
        at += kMaskedBytes;
    }
}

// A byte that the program has written too keeps the program's value, and is pushed later.
void HostMemory::pullWord(uint64_t offset, uint64_t value, uint64_t mask, bool isEarly) {
    auto* shadow = const_cast<std::byte*>(shadow_->at(offset));
    const auto before = load<uint64_t>(shadow);
    store(shadow, (before & ~mask) | (value & mask));
    forgetHashes({offset, offset + 1});
    devicesBytes_.add(offset, bitsOfMask(mask));
    if (isEarly) early_.add(offset, bitsOfMask(mask));
    if (isImported_) return;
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
            if (word->likeness == likeness)
                word->memory->pullWord(word->offset, word->value, word->mask, isEarly_);
        }
    }
    held_.clear();
    heldBefore_.clear();
}

}  // namespace pcap::capture
