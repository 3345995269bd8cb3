// Values in bytes that need not be aligned.
#pragma once

#include <bit>
#include <cstddef>
#include <cstring>
#include <span>

namespace pcap {

static_assert(std::endian::native == std::endian::little, "traces are read and written as little-endian");

template <class T>
T load(const void* source) {
    T value;
    std::memcpy(&value, source, sizeof(T[1]));
    return value;
}

template <class T>
void store(void* destination, const T& value) {
    std::memcpy(destination, &value, sizeof(T[1]));
}

// A hint that this memory is about to be read.
inline void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
    __builtin_prefetch(address);
#endif
}

inline std::span<const std::byte> bytesAt(const void* data, size_t size) {
    return {static_cast<const std::byte*>(data), size};
}

}  // namespace pcap
