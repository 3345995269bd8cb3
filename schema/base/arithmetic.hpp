// Sizes and offsets.
#pragma once

#include <cstdint>

namespace pcap {

constexpr uint64_t divideUp(uint64_t count, uint64_t unit) {
    return count / unit + (count % unit != 0 ? 1 : 0);
}

template <class Number>
constexpr Number roundUp(Number size, uint64_t unit) {
    return static_cast<Number>(divideUp(size, unit) * unit);
}

// No sum is formed, so the numbers may come from a trace.
constexpr bool liesWithin(uint64_t offset, uint64_t size, uint64_t limit) {
    return offset <= limit && size <= limit - offset;
}

}  // namespace pcap
