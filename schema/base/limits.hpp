// What a trace may ask of whoever reads it. Each limit is far above real use; docs/safety.md has the table.
#pragma once

#include <cstddef>
#include <cstdint>

namespace pcap {

// One chunk.
constexpr size_t kLargestChunk = size_t{256} << 20;                    // decompressed
constexpr size_t kLargestFrame = kLargestChunk + kLargestChunk / 128;  // compressed: zstd may add a little
constexpr size_t kMostBlobsInChunk = size_t{1} << 21;
// These two count a table, string or array each time that it is reached, however it is shared.
constexpr size_t kLargestDecodedChunk = size_t{512} << 20;  // as C structs, without blobs
constexpr uint32_t kMostTablesInChunk = uint32_t{1} << 23;

// One call.
constexpr size_t kLargestCall = size_t{1} << 30;   // as C structs, with its blobs
constexpr size_t kLongestArray = size_t{1} << 22;  // of anything but bytes
constexpr size_t kLongestChain = 1024;
constexpr uint32_t kDeepestNesting = 32;

// The bytes of all blobs that calls name, and of the chunks that are read again to find them.
constexpr uint64_t kBlobWorkAllowance = uint64_t{4} << 30;
constexpr uint64_t kBlobWorkForEachFileByte = uint64_t{1} << 20;

// Commands, with those of a secondary command buffer counted each time that it is executed.
constexpr uint64_t kLongestRecording = uint64_t{1} << 24;
constexpr uint64_t kLongestSubmission = uint64_t{1} << 28;
constexpr uint32_t kDeepestSecondaries = 64;

// In all live sets. Thirty copies that each double a set would otherwise ask for a billion.
constexpr uint64_t kMostDescriptors = uint64_t{1} << 23;

// The player's own tables and images.
constexpr uint32_t kMostSwapchainImages = 256;
constexpr uint32_t kMostDynamicDescriptors = uint32_t{1} << 16;  // in one set
constexpr uint64_t kLargestAllocationPastHeaps = uint64_t{4} << 30;

}  // namespace pcap
