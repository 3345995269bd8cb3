#include "schema/file/journal.hpp"

#include "schema/base/bytes.hpp"
#include "schema/base/error.hpp"

namespace pcap {

std::filesystem::path journalPathOf(const std::filesystem::path& trace) {
    return std::filesystem::path(trace) += ".journal";
}

uint64_t foldRing(std::span<const std::byte> ring, uint64_t tail, uint64_t head, ChunkWriter& chunks) {
    while (tail < head && !chunks.isFull()) {
        const std::span<const std::byte> rest = ring.subspan(tail % ring.size());
        const auto size = load<EntrySize>(rest.data());
        if (size == kRingWrap) {
            tail += rest.size();
            continue;
        }
        if (batchRoom(size) > rest.size()) throw Error("a batch runs past the ring");
        chunks.add(rest.subspan(sizeof size, size));
        tail += batchRoom(size);
    }
    return tail;
}

}  // namespace pcap
