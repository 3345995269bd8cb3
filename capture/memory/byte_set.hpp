#pragma once

#include <array>
#include <memory>
#include <vector>

#include "capture/memory/page_changes.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::capture {

// Single bytes of an allocation, taken eight at a time. `bits` has one bit for each byte from `offset` on.
class ByteSet {
public:
    void clear() { pages_.clear(); }

    void add(uint64_t offset, const PageChanges& changes) {
        Page& page = pageAt(offset);
        for (uint64_t line = 0; line < PageChanges::kLines; ++line) {
            uint8_t* bits = &page[line * sizeof(uint64_t)];
            if (changes.ofLine(line) != 0) store(bits, load<uint64_t>(bits) | changes.ofLine(line));
        }
    }
    void addPage(uint64_t offset) { pageAt(offset).fill(UINT8_MAX); }

    // Removes them, and returns those that it had.
    uint8_t take(uint64_t offset, uint8_t bits) {
        if (offset / Shadow::kPage >= pages_.size()) return 0;
        const uint64_t shift = offset % kMaskedBytes;
        const uint32_t wanted = uint32_t{bits} << shift;
        const uint32_t high =
            shift != 0 ? takeAligned(offset - shift + kMaskedBytes, wanted >> kMaskedBytes) : 0;
        return static_cast<uint8_t>((takeAligned(offset - shift, wanted) | high << kMaskedBytes) >> shift);
    }

private:
    using Page = std::array<uint8_t, Shadow::kPage / kMaskedBytes>;

    Page& pageAt(uint64_t offset) {
        const uint64_t index = offset / Shadow::kPage;
        if (index >= pages_.size()) pages_.resize(index + 1);
        if (!pages_[index]) pages_[index] = std::make_unique<Page>();
        return *pages_[index];
    }

    uint32_t takeAligned(uint64_t offset, uint32_t bits) {
        const uint64_t index = offset / Shadow::kPage;
        if (index >= pages_.size() || !pages_[index]) return 0;
        uint8_t& held = (*pages_[index])[offset % Shadow::kPage / kMaskedBytes];
        const auto taken = static_cast<uint8_t>(held & bits);
        held ^= taken;
        return taken;
    }

    std::vector<std::unique_ptr<Page>> pages_;
};

}  // namespace pcap::capture
