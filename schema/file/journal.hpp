// The journal: a file beside a trace that is being recorded, mapped into the program. It holds the entries
// that are not yet in the trace, so that they outlive the process. Each change to it takes effect with a
// single store, and so it is sound at whatever instruction the process ends.
//
//   JournalHeader, padded to kJournalHeaderSize | the ring | blocks, as many as were ever needed at once
#pragma once

#include <array>
#include <atomic>
#include <filesystem>
#include <span>

#include "schema/file/chunk_writer.hpp"
#include "schema/file/codec/entries.hpp"

namespace pcap {

// Changes with the layout. A journal is folded by the pcap that wrote it, and is not part of the format.
constexpr uint64_t kJournalMagic = 0x326C'6E72'6A7A'6370;
constexpr size_t kJournalHeaderSize = size_t{64} << 10;
constexpr size_t kRingSize = (size_t{12} << 20) - kJournalHeaderSize;  // together they fill large pages
constexpr size_t kBlockSize = size_t{32} << 10;

// The ring holds batches: a 32-bit size and that many bytes of entries, padded to 8. Positions in it count
// all the bytes that ever went through. A batch never wraps: kRingWrap takes the place of its size.
constexpr EntrySize kRingWrap = UINT32_MAX;
constexpr size_t kLargestBatch = size_t{2} << 20;

constexpr size_t batchRoom(size_t size) {
    return (sizeof(EntrySize) + size + 7) & ~size_t{7};
}

struct Checkpoint {
    uint64_t ringTail = 0;  // all before it is in the trace
    WritePosition written;
};

struct JournalHeader {
    uint64_t magic;
    uint64_t key;  // as in the trace's header
    std::atomic<uint64_t> ringHead;
    std::atomic<uint64_t> endsAt;  // the position after pcapTraceEnd, once that is known
    std::atomic<uint32_t> hasFailed;
    std::atomic<uint32_t> currentCheckpoint;
    std::array<Checkpoint, 2> checkpoints;
};

// Entries that one command buffer or thread appends with no lock. Those in [begin, end) are not in the ring.
struct JournalBlock {
    std::atomic<uint32_t> end;
    std::atomic<uint32_t> begin;
    std::atomic<uint32_t> inDriver;  // the CommandId of a call that has not returned; 0 is none of Vulkan's
    // While entries are moved to the ring: once its head reaches movedAt, `begin` is really movedEnd.
    std::atomic<uint32_t> movedEnd;
    std::atomic<uint64_t> movedAt;
    std::atomic<uint64_t> stamp;  // orders blocks by when they were last taken up
    std::array<std::byte, kBlockSize - 32> entries;
};
static_assert(sizeof(JournalBlock) == kBlockSize);

std::filesystem::path journalPathOf(const std::filesystem::path& trace);

// Adds the batches from `tail` on, until `head` or a full chunk, and returns the new tail.
uint64_t foldRing(std::span<const std::byte> ring, uint64_t tail, uint64_t head, ChunkWriter& chunks);

}  // namespace pcap
