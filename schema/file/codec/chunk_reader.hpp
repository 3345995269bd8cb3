#pragma once

#include <vector>

#include "schema/file/codec/decoder.hpp"
#include "schema/file/codec/repeats.hpp"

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

    std::vector<std::byte> takeBytes() && { return std::move(bytes_); }

    size_t size() const { return bytes_.size(); }
    uint64_t callsBefore() const { return callsBefore_; }
    uint64_t callCount() const { return order_.count; }
    uint64_t blobsBefore() const { return blobsBefore_; }
    const std::vector<Blob>& blobs() const { return blobs_; }

    // False after the last call.
    bool next(Call& call, Arena& arena, const Decoder::BlobSource& blobSource);

private:
    // How far the calls of one command are read.
    struct Latest {
        size_t entries = 0;              // taken from its column
        std::byte* arguments = nullptr;  // of a struct, kept for its repeats
        Storage storage = Storage::Table;
        bool isPatched = false;  // then `arguments` points to `data`
        std::byte* data = nullptr;
        size_t dataSize = 0;
    };

    void findColumns(const FlatReader::Table& root);
    const void* readEntry(const CommandInfo& command, Latest& latest, Decoder decoder);
    const void* repeatTable(const CommandInfo& command, const Latest& latest, Repeat repeat, Decoder decoder);
    void beginPatching(const CommandInfo& command, Latest& latest);

    std::vector<std::byte> bytes_;
    FlatReader flat_;
    uint64_t callsBefore_ = 0;
    uint64_t blobsBefore_ = 0;
    std::vector<Blob> blobs_;
    Elements order_;
    Elements unreturned_;
    Elements repeats_;
    Elements patches_;               // what is left
    std::vector<Elements> columns_;  // what is left of each, by slot
    std::vector<Latest> latest_{kCommandCount};
    Arena kept_;
    size_t nextCall_ = 0;
};

}  // namespace pcap
