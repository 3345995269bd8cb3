// Eight bytes at a time. A mask has all bits of a byte set or none.
#pragma once

#include <bit>
#include <cstdint>

namespace pcap::capture {

static_assert(std::endian::native == std::endian::little);

constexpr uint64_t kMaskedBytes = sizeof(uint64_t);

constexpr uint64_t maskOfNonzeroBytes(uint64_t word) {
    constexpr uint64_t kLow = 0x7F7F7F7F7F7F7F7F;
    return ((((word & kLow) + kLow) | word) & ~kLow) / 0x80 * 0xFF;
}

// One bit for each byte.
constexpr uint8_t bitsOfMask(uint64_t mask) {
    return static_cast<uint8_t>((mask & 0x0101010101010101) * 0x0102040810204080 >> 56U);
}

constexpr uint64_t maskOfBits(uint8_t bits) {
    return maskOfNonzeroBytes(bits * uint64_t{0x0101010101010101} & 0x8040201008040201);
}

}  // namespace pcap::capture
