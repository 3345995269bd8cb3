// Windows notes writes only in memory that was allocated with MEM_WRITE_WATCH, which a driver's is not. So
// there is never a watch, and mapped memory is compared.
#include "capture/memory/page_watch.hpp"

namespace pcap::capture {

std::unique_ptr<PageWatch> PageWatch::start(std::span<std::byte> /*memory*/) {
    return nullptr;
}

PageWatch::~PageWatch() = default;

void PageWatch::collect(Range range, RangeSet& written) {
    written.add(range);
}

}  // namespace pcap::capture
