#pragma once

#include "capture/memory/page_watch.hpp"

namespace pcap::capture {

// Says which parts of some memory need comparing. It asks a PageWatch where that is quicker than comparing.
class WrittenPages {
public:
    // All of it always does.
    WrittenPages() = default;
    // `writtenSoFar` does until it has been asked for.
    WrittenPages(std::span<std::byte> memory, Range writtenSoFar);

    bool isWatched() const { return watch_ != nullptr; }
    // The parts of these ranges that may have been written since they were last taken.
    RangeSet take(const RangeSet& ranges);
    void putBack(const RangeSet& ranges) { written_.add(ranges); }
    // So many of the bytes that take() gave had really changed.
    void noteChanged(uint64_t bytes);

private:
    std::unique_ptr<PageWatch> watch_;
    RangeSet written_;           // by the watch, and not taken since
    bool isBusy_ = false;        // much of what the watch was last asked about had been written
    uint64_t restingBytes_ = 0;  // to compare before it is asked again
};

}  // namespace pcap::capture
