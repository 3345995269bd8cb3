#include "schema/file/container.hpp"

#include <fmt/format.h>
#include <zstd.h>

#include <algorithm>
#include <array>
#include <bit>

#include "schema/base/bytes.hpp"
#include "schema/base/error.hpp"
#include "schema/base/fingerprint.hpp"
#include "schema/base/paths.hpp"
#include "schema/base/text.hpp"
#include "schema/file/codec/chunk_format.hpp"
#include "schema/file/codec/entries.hpp"
#include "schema/file/codec/malformed.hpp"
#include "schema/file/foreign_files.hpp"
#include "schema/file/seal.hpp"

namespace pcap {
namespace {

constexpr size_t kSkippableHeadSize = 8;

// The old bytes are of no use, and the next chunk may be a little larger.
void resizeBuffer(std::vector<std::byte>& buffer, size_t size) {
    if (size > buffer.capacity()) {
        buffer = std::vector<std::byte>();
        buffer.reserve(size + std::min(size / 2, kChunkTarget));
    }
    buffer.resize(size);
}

size_t checked(size_t result) {
    if (ZSTD_isError(result) != 0) throw Error(fmt::format("cannot compress: {}", ZSTD_getErrorName(result)));
    return result;
}

using Tuning = std::initializer_list<std::pair<ZSTD_cParameter, int>>;

void tune(ZSTD_CCtx* context, Tuning tuning) {
    ZSTD_CCtx_reset(context, ZSTD_reset_session_and_parameters);
    ZSTD_CCtx_setParameter(context, ZSTD_c_checksumFlag, 1);
    for (const auto& [parameter, value] : tuning) ZSTD_CCtx_setParameter(context, parameter, value);
}

// Vertices and texels come again as single words, and from far back, so the tables are large. For a small
// chunk, clearing such tables would take longer than compressing it.
void tuneAsUsual(ZSTD_CCtx* context, size_t contentSize) {
    const int tableLog = std::clamp(static_cast<int>(std::bit_width(contentSize / 16)), 10, 18);
    tune(context, {{ZSTD_c_compressionLevel, 3},
                   {ZSTD_c_minMatch, 4},
                   {ZSTD_c_hashLog, tableLog - 1},
                   {ZSTD_c_chainLog, tableLog}});
}

// Compressed textures and video do not shrink, and zstd takes long to find that out.
bool looksLikeNoise(ZSTD_CCtx* context, std::span<const std::byte> content) {
    constexpr size_t kSamples = 16;
    constexpr size_t kSampleSize = 4096;
    if (content.size() < kSamples * kSampleSize) return false;
    std::array<std::byte, ZSTD_COMPRESSBOUND(kSampleSize)> packed;
    const size_t stride = content.size() / kSamples;
    for (size_t end = stride; end <= content.size(); end += stride) {
        const std::byte* sample = &content[end - kSampleSize];
        if (ZSTD_compressCCtx(context, packed.data(), packed.size(), sample, kSampleSize, 1) < kSampleSize)
            return false;
    }
    return true;
}

struct StoredHeader {
    uint32_t frameMagic = ZSTD_MAGIC_SKIPPABLE_START;
    uint32_t frameSize = kHeaderSize - kSkippableHeadSize;
    std::array<char, 8> magic{'p', 'c', 'a', 'p', '-', 'p', 'c', 'z'};
    uint32_t formatVersion = 0;
    uint32_t reserved = 0;
    uint64_t journalKey = 0;
    uint64_t checksum = 0;

    uint64_t computeChecksum() const { return fingerprint(bytesAt(this, offsetof(StoredHeader, checksum))); }
    bool isSound() const { return magic == StoredHeader{}.magic && checksum == computeChecksum(); }
};
static_assert(sizeof(StoredHeader) == kHeaderSize);

std::string nameOf(const os::File& file) {
    return printable(pathText(file.path()));
}

template <class Stored>
std::optional<size_t> findChangedByteIn(Stored stored) {
    return findChangedByte(std::as_writable_bytes(std::span(&stored, 1)), [&] { return stored.isSound(); });
}

std::string newerFormatText(uint32_t version) {
    return fmt::format("has trace format {}, and this pcap reads up to format {}; use a newer pcap", version,
                       kFormatVersion);
}

[[noreturn]] void refuseHeader(const os::File& file, const StoredHeader& stored, size_t size) {
    const StoredHeader expected;
    if (size != 0 && size < sizeof stored &&
        std::memcmp(&stored, &expected, std::min(size, offsetof(StoredHeader, formatVersion))) == 0) {
        refuseDamaged(file, size, "it ends inside its header");
    }
    const std::optional<size_t> changed = findChangedByteIn(stored);
    if (!changed && stored.magic != expected.magic) {
        if (const std::optional<std::string_view> description = describeForeignFile(file))
            throw Error(fmt::format("{} is not a pcap trace: it is {}", nameOf(file), *description));
        throw Error(fmt::format("{} is {}not a pcap trace; record one with `pcap capture`", nameOf(file),
                                size == 0 ? "empty, " : ""));
    }
    // A later format may check its header in another way.
    if (stored.formatVersion > kFormatVersion) {
        throw Error(fmt::format("{} is damaged at byte {}, or {}", nameOf(file),
                                changed.value_or(offsetof(StoredHeader, formatVersion)),
                                newerFormatText(stored.formatVersion)));
    }
    refuseDamaged(file, changed.value_or(0), "its header has the wrong checksum");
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
    if (size < sizeof stored || !stored.isSound() || stored.formatVersion == 0)
        refuseHeader(file, stored, size);
    if (stored.formatVersion > kFormatVersion) {
        throw Error(nameOf(file) + " " + newerFormatText(stored.formatVersion));
    }
    return {stored.formatVersion, stored.journalKey};
}

void refuseDamaged(const os::File& file, uint64_t offset, std::string_view cause) {
    throw Error(
        fmt::format("{} is damaged at byte {}: {}; get a new copy of it", nameOf(file), offset, cause));
}

FrameWriter::FrameWriter() : context_(ZSTD_createCCtx(), ZSTD_freeCCtx) {
    if (!context_) throw std::bad_alloc();
}

// Starting a stream makes zstd allocate and clear its tables, which it keeps for the frames that follow.
void FrameWriter::prepare() {
    tuneAsUsual(context_.get(), kChunkTarget);
    ZSTD_outBuffer output{};
    ZSTD_inBuffer input{};
    ZSTD_compressStream2(context_.get(), &output, &input, ZSTD_e_continue);
}

uint64_t FrameWriter::write(os::File& file, uint64_t offset, std::span<const std::byte> content, bool hurry) {
    wroteNoise_ = looksLikeNoise(context_.get(), content);
    if (wroteNoise_) {
        constexpr int kLongRepeatsOnly = -100;
        tune(context_.get(), {{ZSTD_c_compressionLevel, kLongRepeatsOnly}});
    } else if (hurry) {
        tune(context_.get(), {{ZSTD_c_compressionLevel, 1}});
    } else {
        tuneAsUsual(context_.get(), content.size());
    }
    return compress(file, offset, content);
}

// Level 19's parser with one pass, a shallow search and small tables: nearly its size, in far less time.
uint64_t FrameWriter::writeThoroughly(os::File& file, uint64_t offset, std::span<const std::byte> content) {
    tune(context_.get(), {{ZSTD_c_compressionLevel, 19},
                          {ZSTD_c_strategy, ZSTD_btultra},
                          {ZSTD_c_searchLog, 4},
                          {ZSTD_c_targetLength, 16},
                          {ZSTD_c_hashLog, 14},
                          {ZSTD_c_chainLog, 15}});
    return compress(file, offset, content);
}

uint64_t FrameWriter::writeBest(os::File& file, uint64_t offset, std::span<const std::byte> content,
                                const std::function<void(uint64_t)>& onStep) {
    // Stock zstd opens no larger window unless it is told to.
    constexpr int kLargestWindow = 27;
    constexpr size_t kStep = size_t{256} << 10;
    // Without the limit on its length, a search takes minutes in calls that nearly repeat each other.
    tune(context_.get(), {{ZSTD_c_compressionLevel, looksLikeNoise(context_.get(), content) ? 1 : 19},
                          {ZSTD_c_targetLength, 128},
                          {ZSTD_c_enableLongDistanceMatching, 1},
                          {ZSTD_c_windowLog, kLargestWindow}});
    ZSTD_CCtx_setPledgedSrcSize(context_.get(), content.size());
    const std::span<std::byte> room = roomFor(content.size());
    ZSTD_outBuffer output{room.data(), room.size()};
    for (size_t left = 1; left != 0;) {
        ZSTD_inBuffer input{content.data(), std::min(content.size(), kStep)};
        const bool isLast = input.size == content.size();
        left = checked(ZSTD_compressStream2(context_.get(), &output, &input,
                                            isLast ? ZSTD_e_end : ZSTD_e_continue)) +
               (isLast ? 0 : 1);
        content = content.subspan(input.pos);
        onStep(input.pos);
    }
    return sealAndWrite(file, offset, output.pos);
}

uint64_t FrameWriter::compress(os::File& file, uint64_t offset, std::span<const std::byte> content) {
    const std::span<std::byte> room = roomFor(content.size());
    return sealAndWrite(
        file, offset,
        checked(ZSTD_compress2(context_.get(), room.data(), room.size(), content.data(), content.size())));
}

std::span<std::byte> FrameWriter::roomFor(size_t contentSize) {
    // Room that is not written takes no memory.
    if (compressed_.bytes().size() < sizeof(Seal) + ZSTD_compressBound(contentSize)) {
        compressed_ = os::Mapping(sizeof(Seal) + ZSTD_compressBound(std::max(contentSize, 2 * kChunkTarget)));
        // Most frames are far smaller than one.
        compressed_.preferLargePages(os::Mapping::kLargePage);
    }
    return compressed_.bytes().subspan(sizeof(Seal));
}

uint64_t FrameWriter::sealAndWrite(os::File& file, uint64_t offset, size_t frameSize) {
    store(compressed_.data(), Seal::of(compressed_.bytes().subspan(sizeof(Seal), frameSize)));
    file.writeAt(offset, compressed_.bytes().first(sizeof(Seal) + frameSize));
    return offset + sizeof(Seal) + frameSize;
}

size_t estimatedSize(std::span<const std::byte> bytes) {
    // Shorter data is compressed along with its neighbours, so zstd's header would count for too much.
    if (bytes.size() < kSmallestBlob) return bytes.size() / 2;
    static thread_local const std::unique_ptr<ZSTD_CCtx, size_t (*)(ZSTD_CCtx*)> context(ZSTD_createCCtx(),
                                                                                         ZSTD_freeCCtx);
    std::vector<std::byte> room(ZSTD_compressBound(bytes.size()));
    return checked(ZSTD_compressCCtx(context.get(), room.data(), room.size(), bytes.data(), bytes.size(), 3));
}

FrameReader::FrameReader(const os::File& file) : file_(file), context_(ZSTD_createDCtx(), ZSTD_freeDCtx) {
    if (!context_) throw std::bad_alloc();
}

FrameReader::Outcome FrameReader::read(uint64_t& offset, std::vector<std::byte>& content) {
    Seal seal;
    const size_t size = file_.readAt(offset, std::as_writable_bytes(std::span(&seal, 1)));
    if (size == 0) return Outcome::End;
    if (size < sizeof seal && seal.magic == Seal::kMagic) return Outcome::CutOff;
    if (size < sizeof seal || !seal.isSound()) {
        refuseDamaged(file_, offset + findChangedByteIn(seal).value_or(0), "a chunk has no sound seal there");
    }
    if (seal.frameSize > kLargestFrame) {
        refuseDamaged(file_, offset, PastLimit("bytes in one compressed chunk", kLargestFrame).what());
    }
    const uint64_t start = offset + sizeof seal;
    if (start + seal.frameSize > file_.size()) return Outcome::CutOff;
    if (input_.size() < seal.frameSize) resizeBuffer(input_, seal.frameSize);
    const std::span<std::byte> frame(input_.data(), seal.frameSize);
    if (file_.readAt(start, frame) != frame.size()) return Outcome::CutOff;
    if (Seal::of(frame) != seal) {
        const std::optional<size_t> changed = seal.findChangedByte(frame);
        refuseDamaged(
            file_, start + changed.value_or(0),
            changed ? "that byte is not what was written"
                    : fmt::format("some of the {} bytes from there are not what was written", frame.size()));
    }
    decompress(start, frame, content);
    offset = start + frame.size();
    return Outcome::Read;
}

void FrameReader::decompress(uint64_t offset, std::span<const std::byte> frame,
                             std::vector<std::byte>& content) {
    constexpr std::byte kHasChecksum{4};
    const auto contentSize = ZSTD_getFrameContentSize(frame.data(), frame.size());
    if (contentSize == ZSTD_CONTENTSIZE_ERROR || contentSize == ZSTD_CONTENTSIZE_UNKNOWN ||
        load<uint32_t>(frame.data()) != ZSTD_MAGICNUMBER ||
        (frame[sizeof(uint32_t)] & kHasChecksum) != kHasChecksum ||
        ZSTD_findFrameCompressedSize(frame.data(), frame.size()) != frame.size()) {
        refuseDamaged(file_, offset, "the chunk there is not one zstd frame with its size and checksum");
    }
    if (contentSize > kLargestChunk) {
        refuseDamaged(file_, offset, PastLimit("bytes in one decompressed chunk", kLargestChunk).what());
    }
    resizeBuffer(content, contentSize);
    const size_t size =
        ZSTD_decompressDCtx(context_.get(), content.data(), content.size(), frame.data(), frame.size());
    if (size != content.size()) {
        refuseDamaged(file_, offset,
                      fmt::format("in the frame there, zstd says \"{}\"", ZSTD_getErrorName(size)));
    }
}

}  // namespace pcap
