#include "replay/search/minimize/candidate.hpp"

#include <unordered_set>

#include "replay/inspect/rules/checker.hpp"
#include "replay/state/draw_walker.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/base/fingerprint.hpp"
#include "schema/base/os.hpp"
#include "schema/file/trace_reader.hpp"
#include "schema/file/trace_writer.hpp"

namespace pcap::minimize {
namespace {

// Follows the anchor to its new place, and ends the trace properly wherever a filter cut it.
class CandidateWriter final : public CallSink {
public:
    explicit CandidateWriter(Candidate& candidate) : candidate_(candidate), writer_(candidate.file) {}

    // Set while the source gives the anchor.
    std::optional<CommandId> anchorCommand;

    void consume(const Call& call) override {
        if (call.id == CommandId::pcapTraceEnd) {
            end_ = copyCall(call, arena_);
            return;
        }
        if (call.id == anchorCommand) candidate_.anchor = candidate_.records;
        ++candidate_.records;
        writer_.consume(call);
    }

    void complete() {
        const args::pcapTraceEnd cut{PCAP_END_FRAME_LIMIT};
        writer_.consume(end_.value_or(callOf(cut)));
        writer_.finish();
    }

private:
    Candidate& candidate_;
    TraceWriter writer_;
    Arena arena_;
    std::optional<Call> end_;
};

std::vector<VkCommandBuffer> commandBuffersRunBy(const Call& call) {
    const auto* execute = call.as<args::vkCmdExecuteCommands>();
    if (execute == nullptr) return submittedCommandBuffers(call);
    return {execute->pCommandBuffers, execute->pCommandBuffers + execute->commandBufferCount};
}

uint64_t fingerprintOfFile(const std::filesystem::path& path) {
    const os::File file(path, os::File::Mode::Read);
    std::vector<std::byte> block(size_t{1} << 16);
    uint64_t hash = 0;
    for (uint64_t offset = 0; offset < file.size(); offset += block.size()) {
        const std::array both{hash, fingerprint(std::span(block).first(file.readAt(offset, block)))};
        hash = fingerprint(std::as_bytes(std::span(both)));
    }
    return hash;
}

}  // namespace

void throwIfStopped(const std::atomic<int>& stop) {
    if (stop != 0) throw Interrupted{};
}

reduce::Source sourceOf(const std::filesystem::path& trace, const std::atomic<int>& stop) {
    return [trace, &stop](CallSink& sink) {
        TraceReader reader(trace);
        while (const Call* call = reader.next()) {
            throwIfStopped(stop);
            sink.consume(*call);
        }
    };
}

Candidate rewrite(const Candidate& parent, const Rewrite& how, const std::filesystem::path& file,
                  const std::atomic<int>& stop) {
    Candidate candidate{.file = file};
    CandidateWriter writer(candidate);
    const auto source = [&](CallSink& sink) {
        reduce::forEachCall(sourceOf(parent.file, stop), [&](const Call& call, uint64_t number) {
            if (number == parent.anchor) writer.anchorCommand = call.id;
            sink.consume(call);
            writer.anchorCommand.reset();
        });
    };
    how(source, writer);
    writer.complete();
    candidate.fingerprint = fingerprintOfFile(file);
    return candidate;
}

void examine(Candidate& candidate, const std::atomic<int>& stop) {
    TraceCounter counter;
    inspect::Checker checker;
    candidate.outputs = 0;
    candidate.anchorExecution.reset();
    state::DrawWalker walker([&](const state::ExecutedDraw& draw) {
        if (draw.call == candidate.anchor && !candidate.anchorExecution)
            candidate.anchorExecution = {draw.number, draw.submitCall};
    });
    std::unordered_set<uint64_t> executed;  // since they were recorded
    const reduce::Source source = sourceOf(candidate.file, stop);
    reduce::forEachCall(source, [&](const Call& call, uint64_t) {
        candidate.outputs += counter.outputsOf(call).count;
        counter.consume(call);
        checker.consume(call);
        if (candidate.anchor) walker.consume(call);
        candidate.takesAddresses |= call.id == CommandId::vkGetBufferDeviceAddress;
        if (call.id == CommandId::vkBeginCommandBuffer) executed.erase(call.subject());
        for (VkCommandBuffer handle : commandBuffersRunBy(call))
            candidate.repeatsWork |= !executed.insert(bitsOf(handle)).second;
    });
    checker.finish();
    candidate.tally = {counter.counts(), std::filesystem::file_size(candidate.file)};
    for (const inspect::Finding& finding : checker.result().findings)
        candidate.findings.insert({finding.rule, finding.stage, finding.member});
    candidate.undefinedReads = reduce::findUndefinedReads(source);
}

}  // namespace pcap::minimize
