#pragma once

#include <array>
#include <cstddef>

#include "capture/memory/byte_masks.hpp"
#include "capture/memory/shadow.hpp"

namespace pcap::capture {

// Which bytes of a page differ from an earlier copy. Both are looked at a line of 64 bytes at a time.
class PageChanges {
public:
    static constexpr uint64_t kLine = 64;
    static constexpr uint64_t kLines = Shadow::kPage / kLine;

    // The whole lines around `part`, which counts from the page's start, must be readable.
    PageChanges(const std::byte* now, const std::byte* before, Range part);

    // A bit for each byte.
    uint64_t ofLine(uint64_t line) const { return bytes_[line]; }
    uint64_t maskOfWord(uint64_t at) const {
        return maskOfBits(static_cast<uint8_t>(bytes_[at / kLine] >> at % kLine));
    }
    // The first run of words with changes from the word at `at` on. It is empty if there is none.
    Range nextRun(uint64_t at) const;

private:
    uint64_t nextWord(uint64_t at, bool hasChanged) const;

    std::array<uint64_t, kLines> bytes_{};
    std::array<uint64_t, kLines / kMaskedBytes> words_{};  // a bit for each
};

}  // namespace pcap::capture
