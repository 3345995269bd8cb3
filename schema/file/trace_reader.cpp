#include "schema/file/trace_reader.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "schema/base/error.hpp"
#include "schema/base/text.hpp"
#include "schema/file/blob_store.hpp"
#include "schema/file/device_loss.hpp"
#include "schema/file/journal_recovery.hpp"
#include "schema/file/recording_limits.hpp"

namespace pcap {
namespace {

constexpr size_t kMostDoubts = 50;

}  // namespace

class TraceReader::Stream {
public:
    explicit Stream(const std::filesystem::path& path)
        : file(path, os::File::Mode::Read), header(readHeader(file)), frames_(file), blobs_(file) {
        try {
            if (foldJournal(path) == JournalState::InUse)
                warnings.emplace_back("the trace is still being recorded");
        } catch (const Error& error) {
            warnings.push_back(
                fmt::format("the last calls are left in the trace's journal: {}", error.what()));
        }
    }

    const Call* next() {
        arena_.reset();
        try {
            while (!chunk_ || !chunk_->next(call_, arena_, blobSource_)) {
                if (atEnd_ || !readChunk()) return nullptr;
            }
            recordings_.check(call_);
        } catch (const Malformed& fault) {
            refuseDamaged(file, chunkOffset_, fault.what());
        }
        hasEndRecord_ = call_.id == CommandId::pcapTraceEnd;
        if (hasEndRecord_) noteEnd(*call_.as<args::pcapTraceEnd>());
        if (const auto* doubt = call_.as<args::pcapDoubt>();
            doubt != nullptr && warnings.size() < kMostDoubts) {
            warnings.push_back(printable(doubt->pText));
        }
        if (call_.info().level != CommandLevel::CommandBuffer && !hasLostDevice_) noteDeviceLoss();
        return &call_;
    }

    os::File file;
    FileHeader header;
    uint64_t uncompressedSize = 0;
    std::vector<std::string> warnings;

private:
    bool readChunk() {
        chunk_.reset();
        blobs_.makeRoom();
        chunkOffset_ = nextOffset_;
        std::vector<std::byte> bytes = std::exchange(spare_, {});
        const FrameReader::Outcome outcome = frames_.read(nextOffset_, bytes);
        if (outcome != FrameReader::Outcome::Read) {
            atEnd_ = true;
            if (outcome == FrameReader::Outcome::CutOff && hasEndRecord_)
                throw Malformed("bytes follow its end");
            if (!hasEndRecord_) {
                warnings.push_back(fmt::format(
                    "the trace is incomplete: it is cut off, and only its first {} bytes could be read",
                    chunkOffset_));
            }
            return false;
        }
        chunk_.reset(new ChunkReader(std::move(bytes)), [this](ChunkReader* done) {
            spare_ = std::move(*done).takeBytes();
            delete done;
        });
        if (chunk_->callsBefore() != calls_ || chunk_->blobsBefore() != blobs_.count()) {
            throw Malformed("a chunk is missing or out of place");
        }
        calls_ += chunk_->callCount();
        uncompressedSize += chunk_->size();
        blobs_.add(chunkOffset_, nextOffset_, chunk_);
        return true;
    }

    void noteDeviceLoss() {
        const std::optional<CommandId> command = commandThatLostDevice(call_);
        if (!command) return;
        hasLostDevice_ = true;
        warnings.push_back(fmt::format("the device was lost during capture, in {}", infoOf(*command).name));
    }

    void noteEnd(const args::pcapTraceEnd& end) {
        if (!isWorthAWarning(end)) return;
        const char* cause = end.reason == PCAP_END_FAILURE ? "recording failed while the program went on"
                                                           : "the program ended abruptly";
        const std::string warning = fmt::format("the trace is incomplete: {}", cause);
        if (std::ranges::find(warnings, warning) == warnings.end()) warnings.push_back(warning);
    }

    // The memory of an old chunk. New memory for each would take page faults, and break up the heap.
    std::vector<std::byte> spare_;
    FrameReader frames_;
    BlobStore blobs_;
    RecordingLimits recordings_;
    const Decoder::BlobSource blobSource_ = [this](uint64_t number) { return blobs_.find(number); };
    std::shared_ptr<ChunkReader> chunk_;
    uint64_t chunkOffset_ = kHeaderSize;
    uint64_t nextOffset_ = kHeaderSize;
    uint64_t calls_ = 0;
    Arena arena_;
    Call call_;
    bool hasEndRecord_ = false;
    bool hasLostDevice_ = false;
    bool atEnd_ = false;
};

TraceReader::TraceReader(const std::filesystem::path& path) : stream_(std::make_unique<Stream>(path)) {}

TraceReader::~TraceReader() = default;

const Call* TraceReader::next() {
    return stream_->next();
}

void TraceReader::readInto(CallSink& sink) {
    while (const Call* call = stream_->next()) sink.consume(*call);
    sink.finish();
}

uint32_t TraceReader::formatVersion() const {
    return stream_->header.formatVersion;
}

uint64_t TraceReader::fileSize() const {
    return stream_->file.size();
}

uint64_t TraceReader::uncompressedSize() const {
    return stream_->uncompressedSize;
}

const std::vector<std::string>& TraceReader::warnings() const {
    return stream_->warnings;
}

}  // namespace pcap
