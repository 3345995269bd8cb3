// GetWriteWatch, which works on memory that was allocated with MEM_WRITE_WATCH. A driver's is not.
#include <array>

#include "capture/memory/page_watch.hpp"
#include "schema/base/os_windows.hpp"

namespace pcap::capture {

std::unique_ptr<PageWatch> PageWatch::start(std::span<std::byte> memory) {
    auto watch = std::make_unique<PageWatch>(memory);
    return watch->isRegistered_ ? std::move(watch) : nullptr;
}

PageWatch::PageWatch(std::span<std::byte> memory)
    : base_(reinterpret_cast<uintptr_t>(memory.data())), size_(memory.size()) {
    isRegistered_ = ResetWriteWatch(memory.data(), memory.size()) == 0;
}

PageWatch::~PageWatch() = default;

Range PageWatch::watchedAround(Range range) const {
    return range.within({0, size_});
}

bool PageWatch::scan(Range pages, RangeSet& written, bool forgets) const {
    std::array<void*, 1024> addresses{};
    while (!pages.empty()) {
        ULONG_PTR count = addresses.size();
        ULONG pageSize = 0;
        if (GetWriteWatch(forgets ? WRITE_WATCH_FLAG_RESET : 0, reinterpret_cast<void*>(base_ + pages.begin),
                          pages.size(), addresses.data(), &count, &pageSize) != 0)
            return false;
        for (const void* address : std::span(addresses).first(count)) {
            const uint64_t offset = reinterpret_cast<uintptr_t>(address) - base_;
            written.add(Range{0, size_}.part(offset, pageSize));
            pages.begin = offset + pageSize;
        }
        if (count < addresses.size()) break;
    }
    return true;
}

}  // namespace pcap::capture
