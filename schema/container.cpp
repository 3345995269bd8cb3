#include "schema/container.hpp"

#include <fmt/core.h>
#include <zstd.h>

#include <algorithm>
#include <array>

#include "schema/bytes.hpp"
#include "schema/chunk_format.hpp"
#include "schema/error.hpp"
#include "schema/fingerprint.hpp"
#include "schema/text.hpp"

namespace pcap {
namespace {

constexpr size_t kSkippableHeadSize = 8;
constexpr size_t kLargestFrameHead = 18;
constexpr int kCompressionLevel = 3;
constexpr int kHurriedLevel = 1;

struct StoredHeader {
    uint32_t frameMagic = ZSTD_MAGIC_SKIPPABLE_START;
    uint32_t frameSize = kHeaderSize - kSkippableHeadSize;
    std::array<char, 8> magic{'p', 'c', 'a', 'p', '-', 'p', 'c', 'z'};
    uint32_t formatVersion = 0;
    uint32_t reserved = 0;
    uint64_t journalKey = 0;
    uint64_t checksum = 0;

    uint64_t computeChecksum() const { return fingerprint(bytesAt(this, offsetof(StoredHeader, checksum))); }
};
static_assert(sizeof(StoredHeader) == kHeaderSize);

std::string nameOf(const os::File& file) {
    return printable(file.path().string());
}

}  // namespace

void writeHeader(os::File& file, const FileHeader& header) {
    StoredHeader stored{.formatVersion = header.formatVersion, .journalKey = header.journalKey};
    stored.checksum = stored.computeChecksum();
    file.writeAt(0, bytesAt(&stored, sizeof stored));
}

FileHeader readHeader(const os::File& file) {
    StoredHeader stored{.magic = {}};
    const size_t size = file.readAt(0, std::as_writable_bytes(std::span(&stored, 1)));
    if (stored.magic != StoredHeader{}.magic) {
        throw Error(fmt::format("{} is {}not a pcap trace; record one with `pcap capture`", nameOf(file),
                                size == 0 ? "empty, " : ""));
    }
    if (size < sizeof stored) refuseDamaged(file, size, "it ends inside its header");
    if (stored.formatVersion > kFormatVersion) {
        throw Error(
            fmt::format("{} has trace format {}, and this pcap reads up to format {}; use a newer pcap",
                        nameOf(file), stored.formatVersion, kFormatVersion));
    }
    if (stored.formatVersion == 0 || stored.checksum != stored.computeChecksum()) {
        refuseDamaged(file, 0, "its header has the wrong checksum");
    }
    return {stored.formatVersion, stored.journalKey};
}

void refuseDamaged(const os::File& file, uint64_t offset, std::string_view cause) {
    throw Error(
        fmt::format("{} is damaged at byte {}: {}; get a new copy of it", nameOf(file), offset, cause));
}

FrameWriter::FrameWriter() : context_(ZSTD_createCCtx(), ZSTD_freeCCtx) {
    if (!context_) throw std::bad_alloc();
    ZSTD_CCtx_setParameter(context_.get(), ZSTD_c_checksumFlag, 1);
}

uint64_t FrameWriter::write(os::File& file, uint64_t offset, std::span<const std::byte> content, bool hurry) {
    ZSTD_CCtx_setParameter(context_.get(), ZSTD_c_compressionLevel,
                           hurry ? kHurriedLevel : kCompressionLevel);
    // Room that is not written takes no memory.
    if (compressed_.bytes().size() < ZSTD_compressBound(content.size())) {
        compressed_ = os::Mapping(ZSTD_compressBound(std::max(content.size(), 2 * kChunkTarget)));
    }
    const size_t size = ZSTD_compress2(context_.get(), compressed_.data(), compressed_.bytes().size(),
                                       content.data(), content.size());
    if (ZSTD_isError(size) != 0) throw Error(fmt::format("cannot compress: {}", ZSTD_getErrorName(size)));
    file.writeAt(offset, compressed_.bytes().first(size));
    return offset + size;
}

FrameReader::FrameReader(const os::File& file)
    : file_(file), context_(ZSTD_createDCtx(), ZSTD_freeDCtx), input_(ZSTD_DStreamInSize()) {
    if (!context_) throw std::bad_alloc();
}

FrameReader::Outcome FrameReader::read(uint64_t& offset, std::vector<std::byte>& content) {
    for (;;) {
        std::array<std::byte, kLargestFrameHead> head{};
        const size_t size = file_.readAt(offset, head);
        if (size == 0) return offset > file_.size() ? Outcome::CutOff : Outcome::End;
        if (size < kSkippableHeadSize) return Outcome::CutOff;
        const auto magic = load<uint32_t>(head.data());
        if ((magic & ZSTD_MAGIC_SKIPPABLE_MASK) == ZSTD_MAGIC_SKIPPABLE_START) {
            offset += kSkippableHeadSize + load<uint32_t>(head.data() + sizeof magic);
            continue;
        }
        if (magic != ZSTD_MAGICNUMBER) refuseDamaged(file_, offset, "no zstd frame starts there");
        const auto contentSize = ZSTD_getFrameContentSize(head.data(), size);
        if (contentSize == ZSTD_CONTENTSIZE_ERROR && size < head.size()) return Outcome::CutOff;
        constexpr std::byte kHasChecksum{4};
        if (contentSize > kLargestChunk || (head[sizeof magic] & kHasChecksum) != kHasChecksum) {
            refuseDamaged(file_, offset, "the frame there lacks its size or checksum, or is too large");
        }
        content.resize(contentSize);
        return decompress(offset, content);
    }
}

FrameReader::Outcome FrameReader::decompress(uint64_t& offset, std::vector<std::byte>& content) {
    ZSTD_DCtx_reset(context_.get(), ZSTD_reset_session_only);
    ZSTD_outBuffer output{content.data(), content.size(), 0};
    for (uint64_t position = offset;;) {
        ZSTD_inBuffer input{input_.data(), file_.readAt(position, input_), 0};
        if (input.size == 0) return Outcome::CutOff;
        const size_t left = ZSTD_decompressStream(context_.get(), &output, &input);
        if (ZSTD_isError(left) != 0) {
            refuseDamaged(file_, offset,
                          fmt::format("in the frame there, zstd says \"{}\"", ZSTD_getErrorName(left)));
        }
        position += input.pos;
        if (left == 0) {
            offset = position;
            return Outcome::Read;
        }
    }
}

}  // namespace pcap
