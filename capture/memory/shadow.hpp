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

// A copy of an allocation that starts as zeros. A page that was never set is not even read, since on some
// systems reading it takes memory.
class Shadow {
public:
    static constexpr uint64_t kPage = 4096;

    Shadow(ShadowPool& pool, size_t size);
    Shadow(const Shadow&) = delete;
    Shadow& operator=(const Shadow&) = delete;
    ~Shadow() { pool_.giveBack(std::move(memory_)); }

    std::byte at(uint64_t offset) const {
        return isSet_[offset / kPage] ? memory_.data()[offset] : std::byte{0};
    }
    bool equals(uint64_t offset, std::span<const std::byte> bytes) const;

    // Both make the pages take memory, and return the shadow's own bytes.
    std::span<std::byte> open(Range range);
    std::span<const std::byte> assign(uint64_t offset, std::span<const std::byte> bytes);

private:
    ShadowPool& pool_;
    pcap::os::Mapping memory_;
    std::vector<bool> isSet_;  // by page; any other may hold what an earlier shadow left
};

}  // namespace pcap::capture
