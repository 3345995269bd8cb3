#include "schema/trace_writer.hpp"

#include <fmt/core.h>

#include "schema/call_writer.hpp"
#include "schema/container.hpp"
#include "schema/error.hpp"
#include "schema/text.hpp"

namespace pcap {
namespace {

// Beside the target, so that renaming it is one step.
os::File createDraft(const std::filesystem::path& path) {
    std::error_code error;
    if (std::filesystem::exists(path, error) && !std::filesystem::is_regular_file(path, error)) {
        throw Error(fmt::format("cannot write {}: it is not a regular file", printable(path.string())));
    }
    for (int number = 1;; ++number) {
        std::optional<os::File> draft = os::File::createNew(fmt::format("{}.part{}", path.string(), number));
        if (draft) return std::move(*draft);
    }
}

}  // namespace

class TraceWriter::Stream {
public:
    explicit Stream(const std::filesystem::path& path)
        : path_(path),
          draft_(createDraft(path)),
          chunks_(draft_, {.fileSize = kHeaderSize}),
          calls_(chunks_) {}
    Stream(const Stream&) = delete;
    Stream& operator=(const Stream&) = delete;

    ~Stream() {
        std::error_code ignored;
        if (!finished_) std::filesystem::remove(draft_.path(), ignored);
    }

    void write(const Call& call) { calls_.write(call); }

    void finish() {
        if (finished_) return;
        chunks_.flush();
        writeHeader(draft_, {});
        std::error_code error;
        std::filesystem::rename(draft_.path(), path_, error);
        if (error)
            throw Error(fmt::format("cannot write {}: {}", printable(path_.string()), error.message()));
        finished_ = true;
    }

private:
    std::filesystem::path path_;
    os::File draft_;
    ChunkWriter chunks_;
    CallWriter calls_;
    bool finished_ = false;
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
