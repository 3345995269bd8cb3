#include "schema/file/trace_writer.hpp"

#include "schema/base/draft_file.hpp"
#include "schema/file/call_writer.hpp"
#include "schema/file/container.hpp"

namespace pcap {

class TraceWriter::Stream {
public:
    Stream(const std::filesystem::path& path, const Compression& compression)
        : draft_(path), chunks_(draft_.file(), {.fileSize = kHeaderSize}, compression), calls_(chunks_) {}

    void write(const Call& call) { calls_.write(call); }

    void finish() {
        if (draft_.isPublished()) return;
        chunks_.flush();
        writeHeader(draft_.file(), {});
        draft_.publish();
    }

private:
    DraftFile draft_;
    ChunkWriter chunks_;
    CallWriter calls_;
};

TraceWriter::TraceWriter(const std::filesystem::path& path, const Compression& compression)
    : stream_(std::make_unique<Stream>(path, compression)) {}

TraceWriter::~TraceWriter() = default;

void TraceWriter::consume(const Call& call) {
    stream_->write(call);
}

void TraceWriter::finish() {
    stream_->finish();
}

}  // namespace pcap
