#pragma once

#include <span>
#include <vector>

#include "schema/base/os.hpp"
#include "schema/base/range_set.hpp"

namespace pcap::capture {

// Keeps the memory of a few shadows that have gone. Some programs allocate anew for each frame, and the first
// touch of a page costs far more than copying it.
class ShadowPool {
public:
    // Its bytes are not cleared.
    pcap::os::Mapping take(size_t size);
    void giveBack(pcap::os::Mapping memory) noexcept;

private:
    std::vector<pcap::os::Mapping> spare_;  // the oldest first
    size_t spareBytes_ = 0;
};

// What the program and the device last agreed that an allocation holds, and so what a replay's would. It
// starts as zeros. A page takes memory only if it is not zeros and cannot be read from the driver's mapping.
class Shadow {
public:
    static constexpr uint64_t kPage = 4096;
    // For so many fresh ones, one call to the kernel is quicker than their page faults.
    static constexpr uint64_t kManyPages = 8;

    // `driver` is the driver's mapping of all of it, if that is quick to read and will last; else null.
    Shadow(ShadowPool& pool, size_t size, const std::byte* driver = nullptr);
    Shadow(const Shadow&) = delete;
    Shadow& operator=(const Shadow&) = delete;
    ~Shadow() { pool_.giveBack(std::move(memory_)); }

    // Valid to the end of the page.
    const std::byte* at(uint64_t offset) const;
    bool isZeros(uint64_t offset) const {
        return pages_[offset / kPage] == Page::Zeros || pages_[offset / kPage] == Page::KeptZeros;
    }
    bool equals(uint64_t offset, std::span<const std::byte> bytes) const;

    // From now on the device may write these pages, so the driver's mapping cannot stand for them.
    void keep(Range range);
    // Lets it stand for them, if it can. The caller then writes there.
    bool leaveToDriver(Range range);

    // Both make the pages take memory, and return the shadow's own bytes.
    std::span<std::byte> open(Range range);
    std::span<const std::byte> assign(uint64_t offset, std::span<const std::byte> bytes);

private:
    enum class Page : uint8_t { Zeros, InDriver, KeptZeros, Own };

    std::span<Page> pagesOf(Range range);

    ShadowPool& pool_;
    const std::byte* driver_;
    uint64_t size_;
    pcap::os::Mapping memory_;  // a page that is not Own may hold what an earlier shadow left
    std::vector<Page> pages_;
};

}  // namespace pcap::capture
