#pragma once

#include <list>
#include <memory>
#include <unordered_map>
#include <vector>

#include "schema/file/codec/chunk_reader.hpp"
#include "schema/file/container.hpp"

namespace pcap {

// Finds the blobs of a trace that is being read. Memory stays bounded: an old chunk is read again if needed.
class BlobStore {
public:
    explicit BlobStore(const os::File& file) : frames_(file) {}

    // To call before the next chunk is read, so that it can take the memory of an old one.
    void makeRoom();
    // Takes each chunk in turn.
    void add(uint64_t fileOffset, uint64_t endOffset, std::shared_ptr<const ChunkReader> chunk);
    uint64_t count() const { return count_; }

    // Valid until the store is next used. Throws Malformed.
    std::span<const std::byte> find(uint64_t number);

private:
    struct Place {
        uint64_t blobsBefore;
        uint64_t fileOffset;
    };

    void spend(uint64_t size);
    std::span<const std::byte> resolve(uint64_t number);
    ChunkReader::Blob stored(uint64_t number);
    const ChunkReader& chunkAt(const Place& place);
    void keep(std::shared_ptr<const ChunkReader> chunk);

    FrameReader frames_;
    std::vector<Place> places_;
    uint64_t count_ = 0;
    uint64_t bytesRead_ = 0;                                // of the file
    uint64_t work_ = 0;                                     // bytes that were given out or read again
    std::list<std::shared_ptr<const ChunkReader>> chunks_;  // the latest used first
    // Blobs that were repeated once tend to be again, and are far smaller than their chunks.
    std::unordered_map<uint64_t, std::vector<std::byte>> repeated_;
    size_t repeatedSize_ = 0;
};

}  // namespace pcap
