#include "schema/file/blob_store.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "schema/file/codec/entries.hpp"

namespace pcap {
namespace {

constexpr size_t kKeptChunks = 3;
constexpr size_t kKeptRepeats = size_t{32} << 20;

}  // namespace

// A blob comes just before its call, so the next chunk may need the latest one, and seldom any other.
void BlobStore::makeRoom() {
    std::erase_if(chunks_,
                  [&](const auto& chunk) { return chunk->blobsBefore() != places_.back().blobsBefore; });
}

void BlobStore::add(uint64_t fileOffset, uint64_t endOffset, std::shared_ptr<const ChunkReader> chunk) {
    bytesRead_ = endOffset;
    if (chunk->blobs().empty()) return;
    places_.push_back({count_, fileOffset});
    count_ += chunk->blobs().size();
    keep(std::move(chunk));
}

std::span<const std::byte> BlobStore::find(uint64_t number) {
    const std::span<const std::byte> bytes = resolve(number);
    spend(bytes.size());
    return bytes;
}

void BlobStore::spend(uint64_t size) {
    const uint64_t limit = kBlobWorkAllowance + bytesRead_ * kBlobWorkForEachFileByte;
    work_ += size;
    if (work_ > limit) throw PastLimit("bytes of repeated blobs for a file of its size", limit);
}

std::span<const std::byte> BlobStore::resolve(uint64_t number) {
    const ChunkReader::Blob blob = stored(number);
    if (blob.sameAs == 0) return blob.bytes;
    if (const auto found = repeated_.find(blob.sameAs); found != repeated_.end()) return found->second;

    const ChunkReader::Blob original = stored(blob.sameAs);
    if (original.sameAs != 0) throw Malformed(fmt::format("blob {} repeats one that has no data", number));
    if (repeatedSize_ > kKeptRepeats) {
        repeated_.clear();
        repeatedSize_ = 0;
    }
    repeatedSize_ += std::max(original.bytes.size(), kSmallestBlob);
    return repeated_[blob.sameAs] = {original.bytes.begin(), original.bytes.end()};
}

ChunkReader::Blob BlobStore::stored(uint64_t number) {
    if (number == 0 || number > count_) throw Malformed(fmt::format("there is no blob {}", number));
    const Place& place = *std::prev(std::ranges::lower_bound(places_, number, {}, &Place::blobsBefore));
    const std::vector<ChunkReader::Blob>& blobs = chunkAt(place).blobs();
    if (number - place.blobsBefore > blobs.size()) throw Malformed("the file changed while it was read");
    return blobs[number - place.blobsBefore - 1];
}

const ChunkReader& BlobStore::chunkAt(const Place& place) {
    const auto kept = std::ranges::find(chunks_, place.blobsBefore, &ChunkReader::blobsBefore);
    if (kept != chunks_.end()) {
        chunks_.splice(chunks_.begin(), chunks_, kept);
    } else {
        uint64_t offset = place.fileOffset;
        std::vector<std::byte> bytes;
        if (frames_.read(offset, bytes) != FrameReader::Outcome::Read) {
            throw Malformed("the file changed while it was read");
        }
        spend(bytes.size());
        keep(std::make_shared<ChunkReader>(std::move(bytes)));
    }
    return *chunks_.front();
}

void BlobStore::keep(std::shared_ptr<const ChunkReader> chunk) {
    chunks_.push_front(std::move(chunk));
    size_t size = 0;
    for (const auto& each : chunks_) size += each->size();
    while (chunks_.size() > kKeptChunks || (size > kLargestChunk && chunks_.size() > 1)) {
        size -= chunks_.back()->size();
        chunks_.pop_back();
    }
}

}  // namespace pcap
