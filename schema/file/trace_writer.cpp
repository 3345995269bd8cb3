#include "schema/file/trace_writer.hpp"

#include "schema/base/draft_file.hpp"
#include "schema/file/call_writer.hpp"
#include "schema/file/container.hpp"

namespace pcap {

class TraceWriter::Stream {
public:
    explicit Stream(const std::filesystem::path& path)
        : draft_(path), chunks_(draft_.file(), {.fileSize = kHeaderSize}), calls_(chunks_) {}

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

TraceWriter::TraceWriter(const std::filesystem::path& path) : stream_(std::make_unique<Stream>(path)) {}

TraceWriter::~TraceWriter() = default;

void TraceWriter::consume(const Call& call) {
    stream_->write(call);
}

void TraceWriter::finish() {
    stream_->finish();
}

}  // namespace pcap
