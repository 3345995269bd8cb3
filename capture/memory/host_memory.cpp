#include "capture/memory/host_memory.hpp"

#include <cstring>
#include <utility>

#include "schema/base/arithmetic.hpp"
#include "schema/file/codec/entries.hpp"

namespace pcap::capture {
namespace {

// Changes with less than this between them become one record.
constexpr uint64_t kLine = 256;
constexpr uint64_t kPage = Shadow::kPage;
constexpr uint64_t kLongChange = 16 * kPage;
constexpr uint64_t kWord = 4;
constexpr uint64_t kRestingRounds = 32;
// Below this, comparing is quicker than asking the kernel.
constexpr uint64_t kSmallestWatchedRange = uint64_t{32} << 10;

// A byte that the program wrote with the value that it had cannot be seen. Where a word has changed and its
// other bytes are zeros, it is far likelier a counter that was reset than one byte that was patched.
bool isOneStore(const std::byte* now, const std::byte* before) {
    bool hasChanged = false;
    for (size_t i = 0; i < kWord; ++i) {
        if (now[i] == before[i] && now[i] != std::byte{0}) return false;
        hasChanged |= now[i] != before[i];
    }
    return hasChanged;
}

}  // namespace

HostMemory::HostMemory(std::span<std::byte> live, std::unique_ptr<PageWatch> watch, bool deviceIsCpu,
                       ShadowPool& pool)
    : live_(live),
      watch_(std::move(watch)),
      deviceIsCpu_(deviceIsCpu),
      pool_(&pool),
      writtenPages_(whole()) {}

void HostMemory::map(Range range) {
    if (!wasEverMapped()) shadow_ = std::make_unique<Shadow>(*pool_, live_.size());
    mapped_ = range;
    exposed_.add(range);
    adopt(unadopted_.within(range));
    unadopted_.remove(range);
}

void HostMemory::addOpaque(Range range) {
    opaque_.push_back(range);
}

void HostMemory::removeOpaque(Range range) {
    opaque_.erase(std::ranges::find(opaque_, range));
    forget(range);
}

void HostMemory::forget(Range range) {
    unknown_.add(range);
    unadopted_.remove(range);
}

RangeSet HostMemory::withoutOpaque(Range range) const {
    RangeSet result(range);
    result.remove(unknown_);
    for (const Range image : opaque_) result.remove(image);
    return result;
}

bool HostMemory::collect(const RangeSet& ranges, const WriteSink& sink) {
    RangeSet wanted = ranges.within(exposed_);
    for (const Range range : wanted) {
        exposed_.remove(range);
        exposed_.add(range.within(mapped_));
    }
    const RangeSet unknown = wanted.within(unknown_);
    for (const Range range : unknown) takeAll(range, sink);
    unknown_.remove(unknown);
    wanted.remove(unknown);

    bool isAliased = false;
    for (const Range range : suspects(wanted)) {
        if (!compare(range, sink)) continue;
        isAliased |= std::ranges::any_of(opaque_, [&](Range image) { return !image.within(range).empty(); });
    }
    return isAliased;
}

RangeSet HostMemory::suspects(const RangeSet& ranges) {
    if (!watch_) return ranges;
    RangeSet result;
    for (const Range range : ranges) {
        if (range.size() < kSmallestWatchedRange || restingBytes_ > 0) {
            result.add(range);
            restingBytes_ -= std::min(restingBytes_, range.size());
            continue;
        }
        watch_->collect(range, writtenPages_);
        const RangeSet written = writtenPages_.within(range);
        writtenPages_.remove(range);
        result.add(written);
        // Each protected page costs its next write a fault, which is far more than comparing the page.
        const bool wasBusy = std::exchange(isBusy_, written.size() > range.size() / 4);
        if (wasBusy && isBusy_) restingBytes_ = kRestingRounds * range.size();
    }
    return result;
}

bool HostMemory::compare(Range range, const WriteSink& sink) {
    bool hasChanged = false;
    for (Range change = nextChange(range); !change.empty(); change = nextChange({change.end, range.end})) {
        hasChanged = true;
        // A watch would have saved nothing on these bytes, so they bring its return no nearer.
        if (restingBytes_ > 0) restingBytes_ += change.size();
        if (deviceWritten_.overlaps(change)) {
            takeChangedBytes(change, sink);
        } else {
            takeAll(change, sink);
        }
    }
    return hasChanged;
}

Range HostMemory::nextChange(Range range) const {
    const auto isSame = [&](uint64_t offset, uint64_t size) {
        return shadow_->equals(offset, live_.subspan(offset, std::min(size, range.end - offset)));
    };
    uint64_t begin = range.begin;
    for (const uint64_t step : {kPage, kLine}) {
        while (begin < range.end && isSame(begin, step)) begin += step;
    }
    while (begin < range.end && live_[begin] == shadow_->at(begin)) ++begin;
    if (begin >= range.end) return {};
    begin = std::max(range.begin, begin / kWord * kWord);

    const uint64_t limit = std::min(range.end, begin + kLargestBlob);
    uint64_t end = begin + kLine;
    // A long change is most likely a whole upload, and reading each line of it would take as long as copying.
    while (end < limit && !isSame(end, kLine)) end += end - begin < kLongChange ? kLine : kPage;
    end = std::min(end, limit);
    while (end > begin + 1 && live_[end - 1] == shadow_->at(end - 1)) --end;
    return {begin, std::min(limit, roundUp(end, kWord))};
}

// Between the program's bytes lie the device's, which a replay must be left to compute.
void HostMemory::takeChangedBytes(Range range, const WriteSink& sink) {
    const size_t size = range.size();
    scratch_.assign(size + (size + 7) / 8, std::byte{0});
    std::byte* data = scratch_.data();
    std::byte* mask = data + size;
    std::byte* shadow = shadow_->open(range).data();
    std::memcpy(data, live_.data() + range.begin, size);
    bool isWhole = true;
    for (size_t begin = 0, end = 0; begin < size; begin = end) {
        end = std::min(size, begin + kWord - (range.begin + begin) % kWord);
        const bool takesWord = end - begin == kWord && isOneStore(data + begin, shadow + begin);
        for (size_t i = begin; i < end; ++i) {
            if (takesWord || data[i] != shadow[i]) {
                shadow[i] = data[i];
                mask[i / 8] |= std::byte{1} << i % 8;
            } else {
                data[i] = std::byte{0};
                isWhole = false;
            }
        }
    }
    sink(range.begin, {data, size}, {mask, isWhole ? 0 : scratch_.size() - size});
}

// From the shadow, since another thread may be writing the memory itself.
void HostMemory::takeAll(Range range, const WriteSink& sink) {
    for (uint64_t done = 0; done < range.size(); done += kLargestBlob) {
        const Range piece = range.part(done, kLargestBlob);
        sink(piece.begin, shadow_->assign(piece.begin, live(piece)), {});
    }
}

void HostMemory::adopt(const RangeSet& ranges) {
    for (const Range range : ranges) {
        const Range mapped = range.within(mapped_);
        deviceWritten_.add(range);
        unknown_.remove(range);
        exposed_.remove(range);
        exposed_.add(mapped);
        unadopted_.add(range);
        unadopted_.remove(mapped);
    }
    // A watch sees the writes of a device that is a thread of this process, but not those of a GPU.
    const RangeSet visible = ranges.within(mapped_);
    for (const Range range : deviceIsCpu_ ? suspects(visible) : visible) copyToShadow(range);
}

// Pages of zeros stay untouched, and so take no memory.
void HostMemory::copyToShadow(Range range) {
    for (uint64_t done = 0; done < range.size(); done += kPage) {
        const Range page = range.part(done, kPage);
        if (!shadow_->equals(page.begin, live(page))) shadow_->assign(page.begin, live(page));
    }
}

std::span<const std::byte> HostMemory::content(Range range) {
    return wasEverMapped() && mapped_.contains(range) ? shadow_->open(range) : live(range);
}

}  // namespace pcap::capture
