#include "replay/search/survey.hpp"

#include <algorithm>
#include <array>

#include "replay/search/execution.hpp"
#include "schema/call_walk.hpp"
#include "schema/error.hpp"
#include "schema/fingerprint.hpp"
#include "schema/trace_counter.hpp"

namespace pcap::search {
namespace {

class Surveyor final : public CallSink, private HandleVisitor {
public:
    explicit Surveyor(uint64_t endDraw)
        : endDraw_(endDraw), execution_([this](const inspect::ExecutedDraw& draw) {
              if (draw.number < endDraw_) survey_.draws.push_back({nullptr, inputsOf(draw)});
          }) {}

    void consume(const Call& call) override {
        if (call.info().hasOutputs) visitHandles(call, *this);
        if (execution_.draws() >= endDraw_) return;
        execution_.consume(call);
        if (isSubmit(call.id)) walkSubmission(call);
    }

    Survey take() { return std::move(survey_); }

private:
    uint64_t visit(uint64_t handle, VkObjectType /*type*/, const FieldInfo& /*field*/,
                   bool /*isOutput*/) override {
        if (objectId(handle) > UINT32_MAX - (1U << 24))
            throw Error("the trace leaves no object ids for a search");
        survey_.firstFreeId = std::max(survey_.firstFreeId, objectId(handle) + 1);
        return handle;
    }

    void walkSubmission(const Call& submit) {
        uint64_t nextDraw = execution_.drawsBeforeSubmit();
        for (VkCommandBuffer handle : submittedCommandBuffers(submit)) {
            Cursor cursor(execution_, nextDraw);
            for (const Call& command : execution_.commandsOf(handle)) {
                if (cursor.nextDraw() >= endDraw_) return;
                cursor.apply(command);
                if (command.info().isDraw) survey_.draws.at(cursor.nextDraw() - 1).writes = cursor.writes();
            }
            nextDraw = cursor.nextDraw();
        }
    }

    uint64_t endDraw_;
    Survey survey_;
    Execution execution_;
};

}  // namespace

uint64_t inputsOf(const inspect::ExecutedDraw& draw) {
    uint64_t hash = 0;
    const auto mix = [&hash](uint64_t number, std::span<const std::byte> bytes) {
        hash = fingerprint(
            std::as_bytes(std::span<const uint64_t>(std::array{hash, number, fingerprint(bytes)})));
    };
    for (const inspect::BoundStage& bound : draw.stages()) {
        const inspect::Stage& stage = *bound.stage;
        mix(stage.shader->codeHash, stage.specialization.data);
        mix(stage.stage, std::as_bytes(std::span(stage.specialization.entries)));
        // Word by word, since how the bytes were split into updates makes no difference.
        const inspect::PushBytes& pushed = draw.state.pushes().of(stage.stage);
        for (const inspect::Run& run : pushed.runs()) {
            for (uint32_t offset = run.bytes.begin; offset < run.bytes.end; offset += 4) {
                mix(offset, pushed.values({offset, std::min(offset + 4, run.bytes.end)}));
            }
        }
    }
    return hash;
}

Survey survey(const std::filesystem::path& trace, const mutate::Request& mutations, uint64_t endDraw) {
    Surveyor surveyor(endDraw);
    mutate::stream(trace, mutations, surveyor);
    return surveyor.take();
}

}  // namespace pcap::search
