// Asynchronous userfaultfd write-protection, read with PAGEMAP_SCAN (Linux 6.7 and later).
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <mutex>

#include "capture/memory/page_watch.hpp"

namespace pcap::capture {
namespace {

// The kernel's interface, which older headers lack.
constexpr int kUserModeOnly = 1;
constexpr uint64_t kFeatureProtectUnpopulated = 1U << 13U;
constexpr uint64_t kFeatureProtectAsync = 1U << 15U;
constexpr uint64_t kProtectMatching = 1;
constexpr uint64_t kFailUnlessAsync = 2;
constexpr uint64_t kPageIsWritten = 2;

struct PageRegion {
    uint64_t start;
    uint64_t end;
    uint64_t categories;
};

struct ScanArguments {
    uint64_t size;
    uint64_t flags;
    uint64_t start;
    uint64_t end;
    uint64_t walkEnd;
    uint64_t regions;
    uint64_t regionCount;
    uint64_t mostPages;
    uint64_t invertedCategories;
    uint64_t requiredCategories;
    uint64_t anyOfCategories;
    uint64_t returnedCategories;
};

constexpr unsigned long kPagemapScan = _IOWR('f', 16, ScanArguments);

struct Kernel {
    pid_t process = 0;
    int faults = -1;
    int pagemap = -1;
};

// Both descriptors belong to one address space, so a forked child opens its own.
Kernel kernel() {
    static std::mutex mutex;
    static Kernel opened;
    const std::scoped_lock lock(mutex);
    if (opened.process != getpid()) {
        opened = {getpid(),
                  static_cast<int>(syscall(SYS_userfaultfd, O_CLOEXEC | O_NONBLOCK | kUserModeOnly))};
        uffdio_api api{.api = UFFD_API, .features = kFeatureProtectUnpopulated | kFeatureProtectAsync};
        if (opened.faults >= 0 && ioctl(opened.faults, UFFDIO_API, &api) == 0) {
            opened.pagemap = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
        }
    }
    return opened;
}

uint64_t pageSize() {
    static const auto size = static_cast<uint64_t>(sysconf(_SC_PAGESIZE));
    return size;
}

uint64_t roundedDown(uint64_t address) {
    return address & ~(pageSize() - 1);
}

uint64_t roundedUp(uint64_t address) {
    return roundedDown(address + pageSize() - 1);
}

}  // namespace

std::unique_ptr<PageWatch> PageWatch::start(std::span<std::byte> memory) {
    auto watch = std::make_unique<PageWatch>(memory);
    if (!watch->isRegistered_) return nullptr;

    // The kernel passes over some kinds of mapping in silence, so see that it notices a write.
    const Range all = watch->watchedAround({0, memory.size()});
    const Range page = all.part(0, pageSize());
    RangeSet atFirst;
    RangeSet afterWrite;
    if (!watch->scan(all, atFirst, true)) return nullptr;
    // Atomic, since another thread may be writing the same byte.
    __atomic_fetch_add(reinterpret_cast<volatile uint8_t*>(&memory[page.begin]), 0, __ATOMIC_RELAXED);
    return watch->scan(page, afterWrite, true) && !afterWrite.empty() ? std::move(watch) : nullptr;
}

PageWatch::PageWatch(std::span<std::byte> memory)
    : base_(reinterpret_cast<uintptr_t>(memory.data())), size_(memory.size()) {
    const Range pages = wholePages();
    uffdio_register request{.range = {pages.begin, pages.size()}, .mode = UFFDIO_REGISTER_MODE_WP};
    isRegistered_ =
        !pages.empty() && kernel().pagemap >= 0 && ioctl(kernel().faults, UFFDIO_REGISTER, &request) == 0;
}

PageWatch::~PageWatch() {
    uffdio_range pages{wholePages().begin, wholePages().size()};
    if (isRegistered_) ioctl(kernel().faults, UFFDIO_UNREGISTER, &pages);
}

Range PageWatch::wholePages() const {
    return {roundedUp(base_), roundedDown(base_ + size_)};
}

Range PageWatch::watchedAround(Range range) const {
    const Range pages =
        Range{roundedDown(base_ + range.begin), roundedUp(base_ + range.end)}.within(wholePages());
    return pages.empty() ? Range{} : Range{pages.begin - base_, pages.end - base_};
}

bool PageWatch::scan(Range pages, RangeSet& written, bool forgets) const {
    std::array<PageRegion, 256> regions;
    const int pagemap = kernel().pagemap;
    for (pages = {base_ + pages.begin, base_ + pages.end}; !pages.empty();) {
        ScanArguments arguments{.size = sizeof arguments,
                                .flags = (forgets ? kProtectMatching : 0) | kFailUnlessAsync,
                                .start = pages.begin,
                                .end = pages.end,
                                .regions = reinterpret_cast<uintptr_t>(regions.data()),
                                .regionCount = regions.size(),
                                .requiredCategories = kPageIsWritten,
                                .returnedCategories = kPageIsWritten};
        const int count = ioctl(pagemap, kPagemapScan, &arguments);
        if (count < 0 || arguments.walkEnd <= pages.begin) return false;
        for (const PageRegion& region : std::span(regions).first(static_cast<size_t>(count))) {
            written.add({region.start - base_, region.end - base_});
        }
        pages.begin = arguments.walkEnd;
    }
    return true;
}

}  // namespace pcap::capture
