#include "replay/search/view/draw_details.hpp"

#include "replay/inspect/value_text.hpp"
#include "replay/search/draw/draw_list.hpp"
#include "replay/search/view/items.hpp"
#include "replay/state/draw_walker.hpp"
#include "schema/api/commands/batches.hpp"
#include "schema/api/commands/meanings.hpp"

namespace pcap::search {
namespace {

// Stages that agree share an entry. Where they do not, a later one has its stage before its name.
void addOnce(inspect::Facts& facts, const std::string& stage, inspect::Fact fact) {
    const auto known = std::ranges::find(facts, fact.name, &inspect::Fact::name);
    if (known != facts.end() && known->json == fact.json) return;
    if (known != facts.end()) fact.name = stage + ":" + fact.name;
    facts.push_back(std::move(fact));
}

void addShaders(const state::ExecutedDraw& draw, DrawDetails& details) {
    for (size_t index = 0; const state::BoundStage& bound : draw.stages()) {
        inspect::StageDescription& described = details.description.stages.at(index++);
        const state::Stage& stage = *bound.stage;
        const shader::Reflection& reflection = stage.reflection();
        details.shaders.push_back(stage.shader);
        described.bytes = {};
        if (!described.problem.empty()) details.notes.push_back(described.shader + ": " + described.problem);
        if (stage.shader->indexesHeaps())
            details.notes.push_back(described.shader +
                                    " indexes the heaps by itself, so what it takes from them is not listed");
        for (size_t place = 0; reflection.block && place < described.fields.size(); ++place) {
            const inspect::FieldValue& field = described.fields[place];
            const shader::Member* member = reflection.block->find(field.path);
            addOnce(details.push, described.stage,
                    {field.path, field.text,
                     member != nullptr
                         ? inspect::memberJson(*member, draw.state.pushes().of(stage.stage), draw.objects)
                         : "null"});
        }
        for (const shader::SpecConstant& constant : reflection.constants) {
            const uint64_t bits = stage.specialization.bitsFor(constant).value_or(constant.defaultBits);
            addOnce(details.spec, described.stage,
                    {constant.label(), inspect::scalarText(constant.type, bits),
                     inspect::scalarJson(constant.type, bits)});
        }
    }
}

// The walker knows each draw's number, frame, labels and pushes. A cursor then adds what is bound.
class Surveyor final : public CallSink {
public:
    Surveyor(const run::Job& job, const NumberSet& draws, Depth depth, size_t mostDraws)
        : job_(job),
          depth_(depth),
          mostDraws_(mostDraws),
          tracePresents_(state::tracePresents(job.trace)),
          walker_([this](const state::ExecutedDraw& draw) { start(draw); }, draws) {}

    void consume(const Call& call) override {
        uint64_t draw = walker_.draws();
        walker_.consume(call);
        if (completed_ == mostDraws_) return;
        reader_.consume(call);
        if (!isSubmit(call.id) || completed_ == survey_.draws.size()) return;
        for (VkCommandBuffer handle : submittedCommandBuffers(call)) {
            if (const auto recording = reader_.recordings().of(objectId(handle))) complete(*recording, draw);
        }
    }

    Survey take() {
        survey_.drawCount = walker_.draws();
        return std::move(survey_);
    }

private:
    void start(const state::ExecutedDraw& draw) {
        const uint64_t frame = draw.frame(tracePresents_);
        if (job_.frames && !job_.frames->contains(frame)) return;
        if (survey_.draws.size() == mostDraws_) {
            ++survey_.drawsLeftOut;
            return;
        }
        addShaders(draw, survey_.draws.emplace_back(DrawDetails{inspect::describe(draw), frame}));
    }

    void complete(const state::Recording& recording, uint64_t& draw) {
        state::Cursor cursor(reader_.objects());
        WritesFinder finder(cursor, recording.commandBuffer.device);
        ++epoch_;
        cursor.run(recording, [&](const Call& command) {
            finder.follow(command);
            const CommandKind kind = kindOf(command);
            if (kind == CommandKind::BeginPass || kind == CommandKind::EndPass) ++pass_;
            if (kind == CommandKind::BeginPass || kind == CommandKind::NextSubpass ||
                kind == CommandKind::Barrier || kind == CommandKind::EndPass)
                ++epoch_;
            if (!command.info().isDraw) return;
            const uint64_t number = draw++;
            if (completed_ == survey_.draws.size() || survey_.draws[completed_].description.number != number)
                return;
            DrawDetails& details = survey_.draws[completed_++];
            const Writes& writes = *finder.writesOf(command);
            details.pass = pass_;
            details.arguments = inspect::factsOf(*command.info().arguments, command.arguments);
            if (bindPointOf(command) == BindPoint::Graphics) details.state = inspect::stateAt(cursor);
            for (const std::string& gap : writes.gaps)
                details.notes.push_back("it can write what is not shown: " + gap);
            details.items = itemsOf(command, cursor, writes, details, depth_, epoch_);
        });
    }

    const run::Job& job_;
    Depth depth_;
    size_t mostDraws_;
    bool tracePresents_;
    state::DrawWalker walker_;
    state::StepReader reader_{{.steps = true, .calls = true},
                              {.descriptors = true, .descriptorMemory = true}};
    Survey survey_;
    size_t completed_ = 0;
    uint64_t pass_ = 0;
    uint64_t epoch_ = 0;
};

}  // namespace

Survey surveyDraws(const run::Job& job, const NumberSet& draws, Depth depth, size_t mostDraws) {
    Surveyor surveyor(job, draws, depth, mostDraws);
    mutate::stream(job.trace, job.mutations, surveyor);
    Survey survey = surveyor.take();
    survey.firstFreeId = listDraws(job.trace, job.mutations, 0).firstFreeId;
    return survey;
}

}  // namespace pcap::search
