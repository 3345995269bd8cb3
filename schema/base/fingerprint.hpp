#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace pcap {

// The hash of an output, in references and in results: XXH3, 64 bits.
uint64_t fingerprint(std::span<const std::byte> bytes);

// Wide enough to stand for the bytes themselves.
struct ContentKey {
    uint64_t low;
    uint64_t high;

    bool operator==(const ContentKey&) const = default;
};
ContentKey contentKey(std::span<const std::byte> bytes);

}  // namespace pcap
