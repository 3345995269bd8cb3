#include "capture/memory/page_watch.hpp"

#include <utility>

namespace pcap::capture {

// To forget a written page, the kernel interrupts the other cores, and the page's next write faults. A few
// pages are compared again and again in less time.
void PageWatch::collect(Range range, RangeSet& written) {
    const Range watched = watchedAround(range);
    RangeSet unwatched(range);
    unwatched.remove(watched);
    written.add(unwatched);
    if (watched.empty()) return;

    RangeSet found;
    bool isKnown = scan(watched, found, foundMany_);
    const bool wereForgotten = std::exchange(foundMany_, found.size() > kFewBytes);
    if (isKnown && foundMany_ && !wereForgotten) isKnown = scan(found.hull(), found, true);
    written.add(isKnown ? found : RangeSet(watched));
}

}  // namespace pcap::capture
