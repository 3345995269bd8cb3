#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "capture/memory/page_watch.hpp"
#include "capture/memory/shadow.hpp"
#include "schema/base/range_set.hpp"

namespace pcap::capture {

// Tells the program's writes to one allocation from the device's. It keeps a shadow of what a replay's memory
// would hold. What the device wrote is adopted into the shadow and not recorded; any other difference is the
// program's. So the caller must not ask for a range that the device may be writing.
class HostMemory {
public:
    // `mask` is as in pcapWriteMemory, or empty.
    using WriteSink = std::function<void(uint64_t offset, std::span<const std::byte> data,
                                         std::span<const std::byte> mask)>;

    HostMemory(std::span<std::byte> live, std::unique_ptr<PageWatch> watch, bool deviceIsCpu,
               ShadowPool& pool);

    Range whole() const { return {0, live_.size()}; }
    Range mapped() const { return mapped_; }
    bool wasEverMapped() const { return shadow_ != nullptr; }
    bool isWatched() const { return watch_ != nullptr; }
    void map(Range range);
    void unmap() { mapped_ = {}; }

    // An image with optimal tiling. A replay may hold anything where one has been.
    void addOpaque(Range range);
    void removeOpaque(Range range);
    // A replay may hold anything here, so the next collect() takes all of it.
    void forget(Range range);
    // Without the places where one is or was, and that no buffer has used since.
    RangeSet withoutOpaque(Range range) const;

    // Gives the sink the program's writes in these ranges. True if one of them lay under a live opaque image.
    bool collect(const RangeSet& ranges, const WriteSink& sink);
    // The device has finished writing these.
    void adopt(const RangeSet& ranges);

    std::span<const std::byte> live(Range range) const { return live_.subspan(range.begin, range.size()); }
    // As of the latest collect() or adopt().
    std::span<const std::byte> content(Range range);

private:
    RangeSet suspects(const RangeSet& ranges);
    bool compare(Range range, const WriteSink& sink);
    Range nextChange(Range range) const;
    void takeChangedBytes(Range range, const WriteSink& sink);
    void takeAll(Range range, const WriteSink& sink);
    void copyToShadow(Range range);

    std::span<std::byte> live_;
    std::unique_ptr<PageWatch> watch_;
    bool deviceIsCpu_;
    bool isBusy_ = false;        // much of what the watch was last asked about had been written
    uint64_t restingBytes_ = 0;  // to compare before it is asked again
    ShadowPool* pool_;
    std::unique_ptr<Shadow> shadow_;
    Range mapped_;
    RangeSet exposed_;        // the program may have written it: mapped now, or not collected since it was
    RangeSet writtenPages_;   // by the watch, and not compared since
    RangeSet deviceWritten_;  // ever
    RangeSet unadopted_;      // the device wrote it while it was not mapped
    RangeSet unknown_;        // an opaque image was here
    std::vector<Range> opaque_;
    std::vector<std::byte> scratch_;
};

}  // namespace pcap::capture
