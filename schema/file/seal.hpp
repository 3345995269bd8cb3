// The skippable frame before each chunk's. zstd's own checksum covers only what a frame decompresses to, and
// cannot tell a damaged length from a file that is cut off. A seal covers every byte, and finds a changed
// one.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>

namespace pcap {

struct Seal {
    static constexpr uint32_t kMagic = 0x184D2A51;

    uint32_t magic = kMagic;
    uint32_t sizeOfRest = 24;
    uint64_t sum = 0;        // of the frame's 32-bit words; the last is padded with zeros
    uint64_t sumOfSums = 0;  // of `sum` after each word
    uint32_t frameSize = 0;
    uint32_t checksum = 0;  // of the seal's other bytes

    static Seal of(std::span<const std::byte> frame);

    bool isSound() const;
    bool operator==(const Seal&) const = default;

    // Where `frame` differs from what was sealed, if that is in one byte.
    std::optional<size_t> findChangedByte(std::span<const std::byte> frame) const;
};
static_assert(sizeof(Seal) == 32);

// For a few bytes with a checksum of their own: the byte that another value would make sound. It tries them
// all.
std::optional<size_t> findChangedByte(std::span<std::byte> bytes, const std::function<bool()>& isSound);

}  // namespace pcap
