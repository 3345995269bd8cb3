#include "capture/memory/written_pages.hpp"

#include <utility>

namespace pcap::capture {
namespace {

constexpr uint64_t kSmallestWatchedMemory = uint64_t{256} << 10;
// Below this, comparing is quicker than asking the kernel.
constexpr uint64_t kSmallestWatchedRange = uint64_t{32} << 10;
constexpr uint64_t kRestingRounds = 32;

}  // namespace

WrittenPages::WrittenPages(std::span<std::byte> memory, Range writtenSoFar)
    : watch_(memory.size() >= kSmallestWatchedMemory ? PageWatch::start(memory) : nullptr),
      written_(writtenSoFar) {}

RangeSet WrittenPages::take(const RangeSet& ranges) {
    if (!watch_) return ranges;
    RangeSet result;
    for (const Range range : ranges) {
        if (range.size() < kSmallestWatchedRange || restingBytes_ > 0) {
            result.add(range);
            restingBytes_ -= std::min(restingBytes_, range.size());
            continue;
        }
        watch_->collect(range, written_);
        const RangeSet written = written_.within(range);
        written_.remove(range);
        result.add(written);
        // Each protected page costs its next write a fault, which is far more than comparing the page.
        const bool wasBusy =
            std::exchange(isBusy_, written.size() > std::max(range.size() / 4, PageWatch::kFewBytes));
        if (wasBusy && isBusy_) restingBytes_ = kRestingRounds * range.size();
    }
    return result;
}

// A watch would have saved nothing on these bytes, so they bring its return no nearer.
void WrittenPages::noteChanged(uint64_t bytes) {
    if (restingBytes_ > 0) restingBytes_ += bytes;
}

}  // namespace pcap::capture
