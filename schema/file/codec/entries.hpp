// Entries are calls on their way into a chunk: what the encoder makes and the journal holds. They are cheap
// to append and can be moved as bytes. Nothing in them is aligned.
//
//   packed command   tag, its struct; then for each array a 32-bit size in bytes, and those bytes
//   other command    tag, 32-bit size, 32-bit distance of the root table from the end, FlatBuffers bytes
//   blob             kBlobTag, 32-bit size, bytes
#pragma once

#include <cstddef>
#include <cstdint>

namespace pcap {

// A CommandId, perhaps with kUnreturnedFlag, or kBlobTag.
using EntryTag = uint16_t;
using EntrySize = uint32_t;

constexpr EntryTag kBlobTag = 0x7FFF;
constexpr EntryTag kUnreturnedFlag = 0x8000;

// Smaller data stays in its call; larger data is cut into several blobs.
constexpr size_t kSmallestBlob = 256;
constexpr size_t kLargestBlob = size_t{1} << 20;

}  // namespace pcap
