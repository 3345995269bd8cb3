#include "replay/slice/trim.hpp"

#include <fmt/format.h>

#include <numeric>

#include "replay/mutate/save.hpp"
#include "replay/slice/dependencies/dependencies.hpp"
#include "schema/base/draft_file.hpp"
#include "schema/base/error.hpp"
#include "schema/base/text.hpp"
#include "schema/file/trace_reader.hpp"
#include "schema/file/trace_writer.hpp"

namespace pcap::slice {
namespace {

void keepEverything(Result& kept) {
    for (Origins* origins : {&kept.frames, &kept.submits, &kept.draws, &kept.outputs, &kept.pictures,
                             &kept.readbacks, &kept.queries, &kept.calls}) {
        origins->old.resize(origins->oldCount);
        std::iota(origins->old.begin(), origins->old.end(), uint64_t{0});
    }
}

}  // namespace

// MinGW's copy_file() refuses a target that exists, whatever its options say.
void replaceWithCopy(const std::filesystem::path& trace, const std::filesystem::path& output) {
    const os::File source(trace, os::File::Mode::Read);
    DraftFile copy(output);
    std::vector<std::byte> block(size_t{1} << 20);
    for (uint64_t offset = 0; const size_t size = source.readAt(offset, block); offset += size)
        copy.file().writeAt(offset, std::span(block).first(size));
    copy.publish();
}

void requireFrames(const NumberSet& frames, uint64_t count) {
    if (count == 0) throw Error("the trace has no frames: it neither submits nor presents anything");
    // An open-ended range may run past the last frame, but must start at a frame that exists.
    const bool isOpen = frames.last() == UINT64_MAX;
    if (!frames.overlaps(count, UINT64_MAX) ||
        (isOpen && frames.contains(count - 1) && frames.contains(count)))
        return;
    throw Error(
        fmt::format("--frames {} asks for a frame that the trace does not have; {}", printable(frames.text()),
                    count == 1 ? "its only frame is 0" : fmt::format("its frames are 0-{}", count - 1)));
}

Trimmed trim(const std::filesystem::path& trace, const Roots& roots, const std::filesystem::path& output,
             const Compression& compression, const std::atomic<int>& stop) {
    mutate::checkOutputPath(trace, output);
    Trimmed trimmed;
    std::optional<TraceSummarizer> summarizer(std::in_place);
    const Source source = [&](CallSink& sink) {
        TraceReader reader(trace);
        while (const Call* call = reader.next()) {
            throwIfInterrupted(stop);
            if (summarizer) summarizer->consume(*call);
            sink.consume(*call);
        }
        trimmed.warnings = reader.warnings();
        trimmed.wholeSize = reader.fileSize();
    };
    const Dependencies dependencies = findDependencies(source, roots.calls);
    summarizer->finish();
    trimmed.whole = summarizer->summary();
    summarizer.reset();
    if (roots.frames) requireFrames(*roots.frames, dependencies.frameCount());

    {
        TraceWriter writer(output, compression);
        trimmed.kept = slice(source, dependencies, roots, writer);
    }
    std::error_code unknown;
    trimmed.size = std::filesystem::file_size(output, unknown);
    // A slice can be larger than the original: it adds barriers and waits, and its uploads may repeat each
    // other less.
    trimmed.isCopy = !unknown && trimmed.size > trimmed.wholeSize;
    if (trimmed.isCopy) {
        replaceWithCopy(trace, output);
        trimmed.size = trimmed.wholeSize;
        keepEverything(trimmed.kept);
    }
    return trimmed;
}

}  // namespace pcap::slice
