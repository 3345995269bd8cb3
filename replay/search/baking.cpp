#include "replay/search/baking.hpp"

#include <fmt/format.h>
#include <chrono>

#include "replay/run/bake.hpp"
#include "replay/state/draw_walker.hpp"
#include "schema/base/text.hpp"
#include "schema/file/trace_reader.hpp"

namespace pcap::search {
namespace {

// The snapshot's own have no origin.
void shift(slice::Origins& origins, uint64_t ofSnapshot, uint64_t earlier, uint64_t count) {
    std::erase_if(origins.old, [ofSnapshot](uint64_t number) { return number < ofSnapshot; });
    for (uint64_t& number : origins.old) number += earlier - ofSnapshot;
    origins.oldCount = count;
}

void lookUp(slice::Origins& origins, const slice::Origins& inSource) {
    for (uint64_t& number : origins.old) number = inSource.old.at(number);
    origins.oldCount = inSource.oldCount;
}

TraceCounts countsOfSnapshot(const std::filesystem::path& trace) {
    TraceReader reader(trace);
    TraceCounter counter;
    for (const Call* call = reader.next(); call != nullptr && call->id != CommandId::pcapSnapshotEnd;
         call = reader.next())
        counter.consume(*call);
    return counter.counts();
}

}  // namespace

Baked::Baked(run::Job job, uint64_t frame, const std::filesystem::path& output,
             const std::function<void(const std::string&)>& progress)
    : source_(job.trace), output_(output), frame_(frame) {
    constexpr std::chrono::seconds kPause(5);
    job.baked = output;
    job.bakedFrame = frame;
    auto next = std::chrono::steady_clock::now() + kPause;
    job.onProgress = [&](const player::Progress& now) {
        if (std::chrono::steady_clock::now() < next) return;
        next += kPause;
        const uint64_t reached = now.presents != 0 ? now.presents : now.submits;
        progress(reached < frame ? fmt::format("replayed {} of {} frames", reached, frame)
                                 : "writing the snapshot and what follows it");
    };
    const run::Result result = run::tryReplay(job);
    if (job.stop != nullptr) throwIfInterrupted(*job.stop);
    if (result.failure) throw Error(*result.failure);
    warnings_ = result.warnings;
    for (const player::Finding& change : result.substitutions)
        warnings_.push_back("the contents were computed with a substitution: " + change.what);
}

NumberSet Baked::shifted(const NumberSet& frames) const {
    std::vector<std::string> parts;
    for (const Range range : frames.ranges(UINT64_MAX))
        parts.push_back(fmt::format("{}-{}", range.begin - frame_,
                                    range.end == UINT64_MAX ? "" : std::to_string(range.end - 1 - frame_)));
    return NumberSet::parse(joined(parts, ","));
}

void Baked::relate(slice::Trimmed& trimmed) const {
    run::BakePoint point(frame_, state::tracePresents(source_));
    TraceSummarizer summarizer;
    slice::Origins outputs;
    std::array<slice::Origins, kOutputPrefixes.size()> ofKind;
    TraceReader reader(source_);
    while (const Call* call = reader.next()) {
        summarizer.consume(*call);
        point.follow(*call);
        for (uint32_t index = 0; index < point.outputs().count; ++index) {
            for (slice::Origins* origins : {&outputs, &ofKind[static_cast<size_t>(point.outputs().kind)]}) {
                if (point.hasPassed() && !point.isOfEarlierWork()) origins->old.push_back(origins->oldCount);
                ++origins->oldCount;
            }
        }
    }
    summarizer.finish();
    const TraceCounts& all = summarizer.summary().counts;
    const TraceCounts own = countsOfSnapshot(output_);
    slice::Result& kept = trimmed.kept;
    shift(kept.frames, 0, frame_, all.frames());
    shift(kept.submits, own.submits, point.countsBefore().submits, all.submits);
    shift(kept.draws, own.draws, point.countsBefore().draws, all.draws);
    lookUp(kept.outputs, outputs);
    lookUp(kept.pictures, ofKind[static_cast<size_t>(OutputKind::Frame)]);
    lookUp(kept.readbacks, ofKind[static_cast<size_t>(OutputKind::Readback)]);
    lookUp(kept.queries, ofKind[static_cast<size_t>(OutputKind::Query)]);
    trimmed.wholeSize = reader.fileSize();
    trimmed.isCopy = false;
    for (const std::string& warning : warnings_) {
        if (std::ranges::count(trimmed.warnings, warning) == 0) trimmed.warnings.push_back(warning);
    }
}

}  // namespace pcap::search
