// A hash of one page that the device can work out too: page_hash.comp must give the same.
#pragma once

#include <array>

#include "capture/memory/shadow.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::capture {

using PageHash = std::array<uint32_t, 4>;

// Each word of the page reaches two words of the hash, by steps that lose no bit.
inline PageHash hashOfPage(const std::byte* page) {
    PageHash first{};
    PageHash second{};
    for (uint64_t offset = 0; offset < Shadow::kPage; offset += sizeof(PageHash)) {
        const auto words = load<PageHash>(page + offset);
        for (size_t lane = 0; lane < words.size(); ++lane) {
            first[lane] = (first[lane] ^ words[lane]) * 0x9E3779B1U;
            first[lane] ^= first[lane] >> 15U;
            second[lane] = (second[lane] + words[lane]) * 0x85EBCA77U;
            second[lane] ^= second[lane] >> 13U;
        }
    }
    return {first[0] ^ second[1], first[1] ^ second[2], first[2] ^ second[3], first[3] ^ second[0]};
}

// Of the pages from `offset` on.
struct PageHashes {
    uint64_t offset = 0;
    std::span<const PageHash> hashes;
};

}  // namespace pcap::capture
