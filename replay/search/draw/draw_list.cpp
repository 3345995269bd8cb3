#include "replay/search/draw/draw_list.hpp"

#include <algorithm>
#include <array>

#include "replay/search/draw/execution.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/error.hpp"
#include "schema/base/fingerprint.hpp"

namespace pcap::search {
namespace {

class DrawLister final : public CallSink, private HandleVisitor {
public:
    explicit DrawLister(uint64_t endDraw)
        : endDraw_(endDraw), execution_([this](const state::ExecutedDraw& draw) {
              if (draw.number < endDraw_) list_.draws.push_back({nullptr, inputsOf(draw)});
          }) {}

    void consume(const Call& call) override {
        if (call.info().hasOutputs) visitHandles(call, *this);
        if (execution_.draws() >= endDraw_) return;
        execution_.consume(call);
        if (isSubmit(call.id)) walkSubmission(call);
    }

    DrawList take() { return std::move(list_); }

private:
    uint64_t visit(uint64_t handle, VkObjectType /*type*/, const FieldInfo& /*field*/,
                   bool /*isOutput*/) override {
        if (objectId(handle) > UINT32_MAX - (1U << 24))
            throw Error("the trace leaves no object ids for a search");
        list_.firstFreeId = std::max(list_.firstFreeId, objectId(handle) + 1);
        return handle;
    }

    void walkSubmission(const Call& submit) {
        uint64_t nextDraw = execution_.drawsBeforeSubmit();
        for (VkCommandBuffer handle : submittedCommandBuffers(submit)) {
            Cursor cursor(execution_, nextDraw);
            for (const Call& command : execution_.commandsOf(handle)) {
                if (cursor.nextDraw() >= endDraw_) return;
                cursor.apply(command);
                if (command.info().isDraw) list_.draws.at(cursor.nextDraw() - 1).writes = cursor.writes();
            }
            nextDraw = cursor.nextDraw();
        }
    }

    uint64_t endDraw_;
    DrawList list_;
    Execution execution_;
};

}  // namespace

uint64_t inputsOf(const state::ExecutedDraw& draw) {
    uint64_t hash = 0;
    const auto mix = [&hash](uint64_t number, std::span<const std::byte> bytes) {
        hash = fingerprint(
            std::as_bytes(std::span<const uint64_t>(std::array{hash, number, fingerprint(bytes)})));
    };
    for (const state::BoundStage& bound : draw.stages()) {
        const state::Stage& stage = *bound.stage;
        mix(stage.shader->codeHash, stage.specialization.data);
        mix(stage.stage, std::as_bytes(std::span(stage.specialization.entries)));
        // Word by word, since how the bytes were split into updates makes no difference.
        const state::PushBytes& pushed = draw.state.pushes().of(stage.stage);
        for (const state::Run& run : pushed.runs()) {
            for (uint32_t offset = run.bytes.begin; offset < run.bytes.end; offset += 4) {
                mix(offset, pushed.values({offset, std::min(offset + 4, run.bytes.end)}));
            }
        }
    }
    return hash;
}

DrawList listDraws(const std::filesystem::path& trace, const mutate::Request& mutations, uint64_t endDraw) {
    DrawLister lister(endDraw);
    mutate::stream(trace, mutations, lister);
    return lister.take();
}

}  // namespace pcap::search
