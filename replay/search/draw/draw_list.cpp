#include "replay/search/draw/draw_list.hpp"

#include <algorithm>
#include <array>

#include "replay/search/draw/writes_finder.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/error.hpp"
#include "schema/base/fingerprint.hpp"

namespace pcap::search {
namespace {

class DrawLister final : public CallSink, private HandleVisitor {
public:
    explicit DrawLister(uint64_t endDraw) : endDraw_(endDraw) {}

    void consume(const Call& call) override {
        if (call.info().hasOutputs) visitHandles(call, *this);
        if (list_.draws.size() >= endDraw_) return;
        reader_.consume(call);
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
        for (VkCommandBuffer handle : submittedCommandBuffers(submit)) {
            const std::shared_ptr<const state::Recording> recording =
                reader_.recordings().of(objectId(handle));
            if (!recording || recording->draws == 0) continue;
            state::Cursor cursor(reader_.objects());
            WritesFinder finder(cursor, recording->commandBuffer.device);
            cursor.run(*recording, [&](const Call& command) {
                finder.follow(command);
                if (command.info().isDraw && list_.draws.size() < endDraw_)
                    list_.draws.push_back(
                        {finder.writesOf(command), inputsOf(cursor.state(), bindPointOf(command))});
            });
        }
    }

    uint64_t endDraw_;
    DrawList list_;
    state::StepReader reader_{{.steps = true, .calls = true},
                              {.descriptors = true, .descriptorMemory = true}};
};

}  // namespace

uint64_t inputsOf(const state::CommandState& state, BindPoint point) {
    uint64_t hash = 0;
    const auto mix = [&hash](uint64_t number, std::span<const std::byte> bytes) {
        hash = fingerprint(
            std::as_bytes(std::span<const uint64_t>(std::array{hash, number, fingerprint(bytes)})));
    };
    for (const state::BoundStage& bound : state.stages(point)) {
        const state::Stage& stage = *bound.stage;
        mix(stage.shader->codeHash, stage.specialization.data);
        mix(stage.stage, std::as_bytes(std::span(stage.specialization.entries)));
        for (const Mapping& mapping : stage.mappings) {
            for (const Mapping::Side& side : {mapping.resource, mapping.sampler})
                mix(mapping.source, std::as_bytes(std::span(&side, 1)));
        }
        // Word by word, since how the bytes were split into updates makes no difference.
        const state::PushBytes& pushed = state.pushes().of(stage.stage);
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
