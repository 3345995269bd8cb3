#include "tests/programs/reshaped/uncached.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <vector>

#include "tests/programs/reshaped/driver.hpp"

namespace reshaped {
namespace {

constexpr size_t kPage = 4096;

}  // namespace

UncachedMemory::UncachedMemory(std::span<std::byte> device) {
    const size_t size = device.size();
    const int file = memfd_create("reshaped", MFD_CLOEXEC);
    require(file >= 0 && ftruncate(file, static_cast<off_t>(size)) == 0, "there is no memory for a memfd");
    void* address = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    require(address != MAP_FAILED && mmap(device.data(), size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED,
                                          file, 0) != MAP_FAILED,
            "a memfd cannot be mapped");
    host = {static_cast<std::byte*>(address), size};
    close(file);
}

UncachedMemory::~UncachedMemory() {
    munmap(host.data(), host.size());
}

size_t UncachedMemory::takeTouchedBytes() const {
    std::vector<uint64_t> entries(host.size() / kPage);
    const int pagemap = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
    const size_t size = entries.size() * sizeof(uint64_t);
    const auto offset =
        static_cast<off_t>(reinterpret_cast<uintptr_t>(host.data()) / kPage * sizeof(uint64_t));
    require(pread(pagemap, entries.data(), size, offset) == static_cast<ssize_t>(size),
            "there is no pagemap");
    close(pagemap);
    madvise(host.data(), host.size(), MADV_DONTNEED);
    const auto isPresent = [](uint64_t entry) { return entry >> 63 != 0; };
    return kPage * static_cast<size_t>(std::ranges::count_if(entries, isPresent));
}

}  // namespace reshaped
