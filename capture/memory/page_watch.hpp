#pragma once

#include <memory>
#include <span>

#include "schema/base/range_set.hpp"

namespace pcap::capture {

// Has the kernel note which pages are written, with no signal and no change that the program could see.
class PageWatch {
public:
    // So much may be reported again, though it has not been written since.
    static constexpr uint64_t kFewBytes = uint64_t{32} << 10;

    // Null where that does not work, as on an old kernel. No page counts as written yet.
    static std::unique_ptr<PageWatch> start(std::span<std::byte> memory);

    explicit PageWatch(std::span<std::byte> memory);
    PageWatch(const PageWatch&) = delete;
    PageWatch& operator=(const PageWatch&) = delete;
    ~PageWatch();

    // Adds to `written` the pages around `range` that may have been written since they were last asked about.
    void collect(Range range, RangeSet& written);

private:
    Range wholePages() const;
    // Both count from the start of the memory.
    Range watchedAround(Range range) const;
    // Unless it forgets them, the next scan finds these pages again.
    bool scan(Range pages, RangeSet& written, bool forgets) const;

    uintptr_t base_;
    size_t size_;
    bool isRegistered_ = false;
    bool foundMany_ = false;  // in the latest collect()
};

}  // namespace pcap::capture
