// The values that each draw's shaders see.
#include <fmt/format.h>

#include <set>

#include "replay/inspect/draw_description.hpp"
#include "replay/inspect/dump/dump.hpp"
#include "replay/inspect/value_text.hpp"
#include "replay/state/idle_recordings.hpp"
#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap::inspect {
namespace {

std::string stageText(const state::ExecutedDraw& draw, const state::BoundStage& bound) {
    const StageView view{bound, draw.state, draw.objects, draw.generated};
    const state::Stage& stage = *bound.stage;
    const shader::Reflection& reflection = stage.reflection();
    const state::PushBytes& pushed = draw.state.pushes().of(stage.stage);
    std::string text = fmt::format("  {}: {}", shader::stagesText(stage.stage), stage.shader->title());
    if (reflection.workgroupSize) text += ", workgroup " + workgroupText(*reflection.workgroupSize);

    std::vector<std::vector<std::string>> rows;
    if (!reflection.problem.empty()) {
        text += ", which cannot be read";
    } else if (!reflection.block) {
        text += ", no push block";
    }
    for (FieldValue& field : describeFields(view)) {
        rows.push_back({spanText(field.bytes), std::move(field.type), std::move(field.path),
                        field.pushes.empty() ? "-" : "push " + joined(numberTexts(field.pushes), ","),
                        field.used ? std::move(field.text) : field.text + "  (not read)"});
    }
    for (const shader::Resource& resource : reflection.resources) {
        if (!resource.mapping || stage.mappings[*resource.mapping].readsPushData()) continue;
        rows.push_back({"", sourceText(stage.mappings[*resource.mapping]), resource.name, "-",
                        heapText(view, resource, false)});
    }
    for (ConstantValue& constant : describeConstants(stage)) {
        rows.push_back({fmt::format("id {}", constant.id), std::move(constant.type), std::move(constant.name),
                        constant.specialized ? "specialized" : "default", std::move(constant.text)});
    }
    std::vector<std::vector<std::string>> rawRows;
    for (const state::Run& run : pushed.runs()) {
        if (!reflection.mayReadUnseen(run.bytes)) continue;
        rawRows.push_back({spanText(run.bytes), fmt::format("push {}", run.push.number),
                           hexText(pushed.values(run.bytes))});
    }
    return text + "\n" + tableText(rows, "    ") + tableText(rawRows, "    ");
}

// The ids of its pipelines or shader objects.
std::vector<uint64_t> executionSetOf(const state::ExecutedDraw& draw) {
    std::vector<uint64_t> ids;
    for (const auto& [index, member] : draw.objects.generatedCommands().membersOf(draw.executionSet))
        ids.push_back(member->id);
    return ids;
}

std::string drawText(const state::ExecutedDraw& draw, uint64_t frame) {
    std::string text =
        fmt::format("draw {}: {}, {}, frame {}, call {}", draw.number, infoOf(draw.command).name,
                    boundText(draw.pipeline(), !draw.stages().empty()), frame, draw.call);
    if (!draw.labels.empty()) text += fmt::format(", in \"{}\"", joined(draw.labels, "\" > \""));
    text += '\n';
    for (const state::BoundStage& bound : draw.stages()) text += stageText(draw, bound);
    if (draw.executionSet != VK_NULL_HANDLE)
        text += "  each sequence may bind another of: " + joined(numberTexts(executionSetOf(draw))) + "\n";
    for (const state::Push* push : pushesSeenBy(draw)) text += "  " + pushText(*push) + "\n";
    return text + "\n";
}

std::string constantsJson(const state::Stage& stage) {
    JsonObject constants;
    for (const shader::SpecConstant& constant : stage.reflection().constants) {
        constants.raw(
            constant.label(),
            scalarJson(constant.type, stage.specialization.bitsFor(constant).value_or(constant.defaultBits)));
    }
    return constants.str();
}

std::string pushJson(const state::Push& push) {
    return JsonObject()
        .number("push", push.number)
        .number("call", push.call)
        .number("layout", push.layout && !push.layout->isPushData ? std::optional<uint64_t>(push.layout->id)
                                                                  : std::nullopt)
        .text("stages", shader::stagesText(push.stages))
        .number("offset", push.offset)
        .number("size", push.size)
        .str();
}

// The bytes that its tokens push.
std::string generatedJson(const state::CommandsLayout* generated) {
    if (generated == nullptr) return "null";
    std::vector<std::string> ranges;
    for (const state::CommandsLayout::Token& token : generated->tokens) {
        if (token.pushes.size != 0) ranges.push_back(rangeJson(token.pushes));
    }
    return jsonArray(ranges);
}

std::string drawJson(const state::ExecutedDraw& draw, uint64_t frame) {
    JsonObject shaders;
    JsonObject values;
    JsonObject constants;
    JsonObject writers;
    JsonObject mappings;
    std::map<VkShaderStageFlagBits, int> counts;
    for (const state::BoundStage& bound : draw.stages()) {
        const state::Stage* stage = bound.stage;
        // A ray-tracing pipeline can have many shaders for a stage: `miss`, `miss_2`...
        const int count = ++counts[stage->stage];
        const std::string name =
            shader::stagesText(stage->stage) + (count > 1 ? fmt::format("_{}", count) : "");
        const shader::Reflection& reflection = stage->reflection();
        shaders.text(name, stage->shader->label);
        if (!reflection.problem.empty()) values.raw(name, "null");
        if (!reflection.constants.empty()) constants.raw(name, constantsJson(*stage));
        if (!stage->mappings.empty())
            mappings.raw(name, mappedResourcesJson({bound, draw.state, draw.objects}));
        if (!reflection.block) continue;
        const state::PushBytes& pushed = draw.state.pushes().of(stage->stage);
        values.raw(name, memberJson(*reflection.block, pushed, draw.objects));
        JsonObject ofStage;
        for (const shader::Member* field : reflection.block->fields()) {
            ofStage.raw(field->path, jsonArray(numberTexts(writersOf(*field, pushed))));
        }
        writers.raw(name, ofStage.str());
    }
    std::vector<std::string> pushes;
    for (const state::Push* push : pushesSeenBy(draw)) pushes.push_back(pushJson(*push));
    const state::Pipeline* pipeline = draw.pipeline();
    return JsonObject()
               .number("draw", draw.number)
               .text("command", infoOf(draw.command).name)
               .number("frame", frame)
               .number("call", draw.call)
               .number("pipeline", pipeline != nullptr ? std::optional<uint64_t>(pipeline->id) : std::nullopt)
               .optionalText("pipeline_name", pipeline != nullptr ? pipeline->name : "")
               .raw("labels", jsonStrings(draw.labels))
               .raw("shaders", shaders.str())
               .raw("push", values.str())
               .raw("spec", constants.str())
               .raw("written_by", writers.str())
               .raw("pushes", jsonArray(pushes))
               .raw("mappings", mappings.str())
               .raw("generated", generatedJson(draw.generated))
               .raw("execution_set", jsonArray(numberTexts(executionSetOf(draw))))
               .str() +
           "\n";
}

// Saves memory by making the walker drop recordings that will not be submitted again. Finding those takes an
// extra pass over the trace, so it is done only once the walker holds many steps.
class Forgetter {
public:
    Forgetter(state::DrawWalker& walker, const std::filesystem::path& trace)
        : walker_(walker), trace_(trace) {}

    void afterCall() {
        constexpr size_t kManySteps = 16'384;
        const uint64_t call = walker_.callNumber();
        if (!hasLooked_) {
            if (call % kManySteps != 0 || walker_.recordings().heldSteps() < kManySteps) return;
            idle_ = state::findIdleRecordings(trace_);
            hasLooked_ = true;
        }
        for (; next_ < idle_.size() && idle_[next_].lastUse <= call; ++next_) {
            const state::IdleRecording& recording = idle_[next_];
            if (recording.end > call) walker_.forget(recording.commandBuffer);
        }
    }

private:
    state::DrawWalker& walker_;
    const std::filesystem::path& trace_;
    bool hasLooked_ = false;
    std::vector<state::IdleRecording> idle_;
    size_t next_ = 0;
};

}  // namespace

void dumpDraws(TraceReader& trace, const std::filesystem::path& path, const NumberSet& wanted,
               const DumpOutput& output) {
    const bool presents = state::tracePresents(path);
    bool anyShown = false;
    std::set<uint64_t> unreadable;
    state::DrawWalker walker(
        [&](const state::ExecutedDraw& draw) {
            anyShown = true;
            for (const auto& [stage, owner] : draw.stages()) {
                const shader::Reflection& reflection = stage->reflection();
                if (reflection.isComplete() || !unreadable.insert(stage->codeHash).second) continue;
                output.warn(reflection.problem.empty()
                                ? fmt::format("part of {} cannot be read: {}", stage->shader->title(),
                                              reflection.unreadText())
                                : unreadableText(*stage->shader, reflection.problem));
            }
            output.write((output.json ? drawJson : drawText)(draw, draw.frame(presents)));
        },
        wanted);
    Forgetter forgetter(walker, path);
    while (walker.draws() <= wanted.last()) {
        const Call* call = trace.next();
        if (call == nullptr) break;
        walker.consume(*call);
        forgetter.afterCall();
    }
    if (anyShown) return;
    if (walker.draws() != 0) {
        throw Error(fmt::format("the trace has no draw in '{}'; its draws are 0-{}", wanted.text(),
                                walker.draws() - 1));
    }
    if (wanted.text() != NumberSet::all().text()) throw Error("the trace has no draws");
    output.warn("the trace has no draws");
}

}  // namespace pcap::inspect
