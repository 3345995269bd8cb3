#include "replay/run/frame_span.hpp"

#include "replay/state/draw_walker.hpp"
#include "schema/file/trace_reader.hpp"

namespace pcap::run {

FrameSpan spanOf(const Job& job) {
    if (!job.frames && !job.window && !job.laps) return {};
    FrameSpan span{state::tracePresents(job.trace), job.frames ? job.frames->last() : UINT64_MAX};
    if (span.last == UINT64_MAX) return span;
    TraceReader reader(job.trace);
    TraceCounter counter;
    while (const Call* call = reader.next()) {
        const CallOutputs outputs = counter.outputsOf(*call);
        if (outputs.count != 0 && job.frames->contains(outputs.written.frame(span.tracePresents)))
            span.last = std::max(span.last, counter.counts().moment().frame(span.tracePresents));
        counter.consume(*call);
    }
    return span;
}

}  // namespace pcap::run
