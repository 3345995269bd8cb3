#pragma once

#include <memory>
#include <span>

#include "schema/base/os.hpp"
#include "schema/file/compression.hpp"

namespace pcap {

// How far a trace file is written.
struct WritePosition {
    uint64_t fileSize = 0;
    uint64_t calls = 0;
    uint64_t blobs = 0;
};

// Folds the entries of entries.hpp into chunks, and appends those to a file.
class ChunkWriter {
public:
    ChunkWriter(os::File& file, const WritePosition& start, Compression compression = {});
    ~ChunkWriter();

    // Takes whole entries, and refuses malformed ones. Writes nothing.
    void add(std::span<const std::byte> entries);
    // Returns the blob's number.
    uint64_t addBlob(std::span<const std::byte> bytes);

    // For a writer with time to spare: the first flush is then quicker.
    void prepare();

    bool isFull() const;
    // Writes what was added, if anything, as one chunk. `hurry` trades size for speed.
    void flush(bool hurry = false);

    // As of the last flush.
    const WritePosition& position() const;

private:
    class Builder;
    std::unique_ptr<Builder> builder_;
};

}  // namespace pcap
