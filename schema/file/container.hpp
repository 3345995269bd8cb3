// The outside of a .pcz file: a header in a skippable frame, then a seal and a zstd frame for each chunk.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "schema/base/os.hpp"

struct ZSTD_CCtx_s;
struct ZSTD_DCtx_s;

namespace pcap {

constexpr uint32_t kFormatVersion = 2;
constexpr uint64_t kHeaderSize = 40;

struct FileHeader {
    uint32_t formatVersion = kFormatVersion;
    uint64_t journalKey = 0;  // ties a journal to this file
};

void writeHeader(os::File& file, const FileHeader& header);
// Refuses what is no trace, a newer format and a damaged header.
FileHeader readHeader(const os::File& file);

[[noreturn]] void refuseDamaged(const os::File& file, uint64_t offset, std::string_view cause);

class FrameWriter {
public:
    FrameWriter();

    // Does now what the first write() of a full chunk would have to.
    void prepare();
    // Returns the offset after the frame. `hurry` trades size for speed.
    uint64_t write(os::File& file, uint64_t offset, std::span<const std::byte> content, bool hurry);
    // Takes ten times as long, for about a fifth less.
    uint64_t writeThoroughly(os::File& file, uint64_t offset, std::span<const std::byte> content);
    // Seeks matches in all of the content. `onStep` gets the size of each part that is done, and may throw.
    uint64_t writeBest(os::File& file, uint64_t offset, std::span<const std::byte> content,
                       const std::function<void(uint64_t)>& onStep);
    // Whether the latest write() found nothing to compress.
    bool wroteNoise() const { return wroteNoise_; }

private:
    uint64_t compress(os::File& file, uint64_t offset, std::span<const std::byte> content);
    std::span<std::byte> roomFor(size_t contentSize);
    uint64_t sealAndWrite(os::File& file, uint64_t offset, size_t frameSize);

    std::unique_ptr<ZSTD_CCtx_s, size_t (*)(ZSTD_CCtx_s*)> context_;
    os::Mapping compressed_;
    bool wroteNoise_ = false;
};

// What the bytes would take in a trace, found quickly.
size_t estimatedSize(std::span<const std::byte> bytes);

class FrameReader {
public:
    enum class Outcome { Read, End, CutOff };

    explicit FrameReader(const os::File& file);

    // Reads the chunk whose seal is at `offset`, and moves `offset` past it.
    Outcome read(uint64_t& offset, std::vector<std::byte>& content);

private:
    void decompress(uint64_t offset, std::span<const std::byte> frame, std::vector<std::byte>& content);

    const os::File& file_;
    std::unique_ptr<ZSTD_DCtx_s, size_t (*)(ZSTD_DCtx_s*)> context_;
    std::vector<std::byte> input_;
};

}  // namespace pcap
