#pragma once

#include <cstdint>

namespace pcap {

// Offsets into a small block, such as the push constants.
struct ByteRange {
    uint32_t begin = 0;
    uint32_t end = 0;

    uint32_t size() const { return end - begin; }
    bool empty() const { return begin >= end; }
    bool contains(uint32_t offset) const { return begin <= offset && offset < end; }
    bool contains(ByteRange other) const { return begin <= other.begin && other.end <= end; }
    ByteRange overlap(ByteRange other) const {
        return {begin > other.begin ? begin : other.begin, end < other.end ? end : other.end};
    }
    bool overlaps(ByteRange other) const { return !overlap(other).empty(); }
    bool operator==(const ByteRange&) const = default;
};

// Ends at UINT32_MAX at the latest.
constexpr ByteRange bytesAt(uint32_t offset, uint32_t size) {
    return {offset, size > UINT32_MAX - offset ? UINT32_MAX : offset + size};
}

}  // namespace pcap
