#pragma once

#include <optional>
#include <vector>

#include "schema/decoder.hpp"

namespace pcap {

// One decompressed chunk. Throws Malformed.
class ChunkReader {
public:
    struct Blob {
        std::span<const std::byte> bytes;
        uint64_t sameAs = 0;
    };

    explicit ChunkReader(std::vector<std::byte> bytes);
    ChunkReader(const ChunkReader&) = delete;
    ChunkReader& operator=(const ChunkReader&) = delete;

    size_t size() const { return bytes_.size(); }
    uint64_t callsBefore() const { return callsBefore_; }
    uint64_t callCount() const { return order_.count; }
    uint64_t blobsBefore() const { return blobsBefore_; }
    const std::vector<Blob>& blobs() const { return blobs_; }

    // Nothing after the last call.
    std::optional<Call> next(Arena& arena, const Decoder::BlobSource& blobSource);

private:
    void findColumns(const FlatReader::Table& root);

    std::vector<std::byte> bytes_;
    FlatReader flat_;
    uint64_t callsBefore_ = 0;
    uint64_t blobsBefore_ = 0;
    std::vector<Blob> blobs_;
    Elements order_;
    Elements unreturned_;
    std::vector<Elements> columns_;  // what is left of each, by slot
    size_t nextCall_ = 0;
};

}  // namespace pcap
