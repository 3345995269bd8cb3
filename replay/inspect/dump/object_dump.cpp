// Layouts as byte maps, and pipelines with their specialization.
#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <set>

#include "replay/inspect/draw_description.hpp"
#include "replay/inspect/dump/dump.hpp"
#include "replay/inspect/value_text.hpp"
#include "schema/base/text.hpp"

namespace pcap::inspect {
namespace {

constexpr size_t kBytesInRow = 32;
constexpr size_t kMaxNamedUsers = 4;

// Objects are shown at the end, when they have their debug names.
state::Created readAllObjects(TraceReader& trace) {
    state::Objects objects;
    state::Created all;
    std::set<const state::Layout*> pushData;
    while (const Call* call = trace.next()) {
        objects.consume(*call);
        for (const auto& layout : objects.created().layouts) all.layouts.push_back(layout);
        for (const auto& pipeline : objects.created().pipelines) {
            all.pipelines.push_back(pipeline);
            if (pipeline->usesHeaps() && pushData.insert(pipeline->layout.get()).second)
                all.layouts.push_back(pipeline->layout);
        }
    }
    return all;
}

// A shader that is used with a layout, and the pipelines that do so.
struct StageUse {
    const state::Stage* stage;
    std::vector<const state::Pipeline*> users;
};

std::map<const state::Layout*, std::vector<StageUse>> usesOfLayouts(const state::Created& all) {
    std::map<const state::Layout*, std::vector<StageUse>> uses;
    std::map<std::pair<const state::Layout*, std::array<uint64_t, 3>>, size_t> positions;
    for (const std::shared_ptr<const state::Pipeline>& pipeline : all.pipelines) {
        std::vector<StageUse>& ofLayout = uses[pipeline->layout.get()];
        for (const std::shared_ptr<const state::Stage>& stage : pipeline->stages) {
            const std::optional<shader::Member>& block = stage->reflection().block;
            const auto [position, isNew] =
                positions.try_emplace({pipeline->layout.get(),
                                       {stage->codeHash, stage->stage,
                                        block ? block->packedSize + (uint64_t{block->bytes.end} << 32) : 0}},
                                      ofLayout.size());
            if (isNew) ofLayout.push_back({stage.get()});
            ofLayout[position->second].users.push_back(pipeline.get());
        }
    }
    return uses;
}

bool isInRange(const shader::Member& field, const state::Layout& layout, const state::Stage& stage) {
    const VkPushConstantRange* range = layout.rangeOf(stage.stage);
    return range != nullptr && bytesAt(range->offset, range->size).contains(field.bytes);
}

char letterOf(int field, bool used) {
    return static_cast<char>((used ? 'A' : 'a') + field % 26);
}

char symbolOf(const ByteDescription& byte) {
    if (byte.field < 0) return byte.inRange ? '.' : '-';
    return byte.inRange ? letterOf(byte.field, byte.used) : '!';
}

std::string byteMapText(const std::vector<ByteDescription>& bytes) {
    std::string text;
    for (size_t offset = 0; offset < bytes.size(); ++offset) {
        if (offset % kBytesInRow == 0) text += fmt::format("    {:4} ", offset);
        if (offset % 4 == 0) text += ' ';
        text += symbolOf(bytes[offset]);
        if ((offset + 1) % kBytesInRow == 0 || offset + 1 == bytes.size()) text += '\n';
    }
    return text;
}

std::string useText(const StageUse& use, const state::Layout& layout) {
    const state::Stage& stage = *use.stage;
    const shader::Reflection& reflection = stage.reflection();
    std::vector<std::string> users;
    for (const state::Pipeline* user :
         std::span(use.users).first(std::min(use.users.size(), kMaxNamedUsers))) {
        users.push_back(user->title());
    }
    if (use.users.size() > users.size())
        users.push_back(fmt::format("{} more", use.users.size() - users.size()));
    std::string text =
        fmt::format("  {}: {}, in {}", shader::stagesText(stage.stage), stage.shader->title(), joined(users));
    if (!reflection.problem.empty())
        return fmt::format("{}; it cannot be read: {}\n", text, reflection.problem);
    if (!reflection.block) return text + "; no push block\n";

    std::vector<std::vector<std::string>> rows;
    for (int index = 0; const shader::Member* field : reflection.block->fields()) {
        rows.push_back({std::string(1, letterOf(index++, field->used)), spanText(field->bytes), field->type,
                        field->path, field->used ? "" : "not read",
                        isInRange(*field, layout, stage) ? "" : "outside the range"});
    }
    if (!reflection.isComplete()) text += "; part of it cannot be read: " + reflection.unreadText();
    return text + "\n" + byteMapText(describeBytes(stage, &layout, {})) + tableText(rows, "       ");
}

JsonObject stageJson(const state::Stage& stage) {
    std::vector<std::string> unread;
    for (const shader::Unread& part : stage.reflection().unread) unread.push_back(part.text);
    return JsonObject()
        .text("stage", shader::stagesText(stage.stage))
        .text("shader", stage.shader->label)
        .optionalText("shader_name", stage.shader->name)
        .text("entry_point", stage.entryPoint)
        .optionalText("problem", stage.reflection().problem)
        .raw("unread", jsonStrings(unread));
}

std::string useJson(const StageUse& use, const state::Layout& layout) {
    std::vector<std::string> users;
    for (const state::Pipeline* user : use.users) users.push_back(std::to_string(user->id));
    std::vector<std::string> members;
    const std::optional<shader::Member>& block = use.stage->reflection().block;
    for (const shader::Member* field : block ? block->fields() : std::vector<const shader::Member*>{}) {
        members.push_back(JsonObject()
                              .text("name", field->path)
                              .text("type", field->type)
                              .number("offset", field->bytes.begin)
                              .number("size", field->bytes.size())
                              .flag("used", field->used)
                              .flag("in_range", isInRange(*field, layout, *use.stage))
                              .str());
    }
    return stageJson(*use.stage).raw("pipelines", jsonArray(users)).raw("members", jsonArray(members)).str();
}

std::string layoutJson(const state::Layout& layout, const std::vector<StageUse>& uses) {
    std::vector<std::string> ranges;
    for (const VkPushConstantRange& range : layout.ranges) ranges.push_back(rangeJson(range));
    std::vector<std::string> stages;
    for (const StageUse& use : uses) stages.push_back(useJson(use, layout));
    return JsonObject()
               .number("layout", layout.id)
               .text("kind", layout.kind)
               .optionalText("name", layout.name)
               .raw("ranges", jsonArray(ranges))
               .raw("stages", jsonArray(stages))
               .str() +
           "\n";
}

std::string layoutText(const state::Layout& layout, const std::vector<StageUse>& uses) {
    std::string text = fmt::format("{}: {}\n", layout.title(), rangesText(layout));
    for (const StageUse& use : uses) text += useText(use, layout);
    return text + (uses.empty() ? "  no pipeline uses it\n\n" : "\n");
}

// The ids of entries that name no constant of the shader.
std::vector<std::string> idleEntries(const state::Stage& stage) {
    std::vector<std::string> ids;
    for (const VkSpecializationMapEntry& entry : stage.specialization.entries) {
        const shader::Reflection& reflection = stage.reflection();
        if (reflection.problem.empty() && reflection.findConstant(entry.constantID) == nullptr &&
            reflection.findUnreadConstant(entry.constantID) == nullptr)
            ids.push_back(std::to_string(entry.constantID));
    }
    return ids;
}

std::string pipelineText(const state::Pipeline& pipeline) {
    std::string text = fmt::format("{}: {}", pipeline.title(), shader::bindPointText(pipeline.bindPoint));
    if (pipeline.layout) {
        text += fmt::format(", {}{}", pipeline.isShaderObject ? "" : pipeline.layout->title() + " with ",
                            rangesText(*pipeline.layout));
    }
    text += '\n';
    for (const std::shared_ptr<const state::Pipeline>& library : pipeline.libraries)
        text += "  links " + library->title() + "\n";
    for (const std::shared_ptr<const state::Stage>& stage : pipeline.stages) {
        const shader::Reflection& reflection = stage->reflection();
        text += fmt::format("  {}: {}, entry point {}", shader::stagesText(stage->stage),
                            stage->shader->title(), jsonString(stage->entryPoint));
        if (reflection.workgroupSize) text += ", workgroup " + workgroupText(*reflection.workgroupSize);
        if (!reflection.isComplete()) {
            text += fmt::format("; {}it cannot be read: {}", reflection.problem.empty() ? "part of " : "",
                                reflection.unreadText());
        }
        std::vector<std::vector<std::string>> rows;
        for (const ConstantValue& constant : describeConstants(*stage)) {
            rows.push_back(
                {fmt::format("id {}", constant.id), constant.type, constant.name, constant.text,
                 constant.specialized ? fmt::format("(default {})", constant.defaultText) : "(the default)"});
        }
        text += "\n" + tableText(rows, "    ");
        for (const Mapping& mapping : stage->mappings) text += "    " + mappingText(mapping) + "\n";
        if (const std::vector<std::string> ids = idleEntries(*stage); !ids.empty()) {
            text +=
                fmt::format("    entries for ids that the shader lacks, which do nothing: {}\n", joined(ids));
        }
    }
    return text + "\n";
}

std::string specializedStageJson(const state::Stage& stage) {
    const shader::Reflection& reflection = stage.reflection();
    std::vector<std::string> constants;
    for (const shader::SpecConstant& constant : reflection.constants) {
        const std::optional<uint64_t> bits = stage.specialization.bitsFor(constant);
        constants.push_back(JsonObject()
                                .number("id", constant.id)
                                .optionalText("name", constant.name)
                                .text("type", shader::typeText(constant.type))
                                .raw("value", scalarJson(constant.type, bits.value_or(constant.defaultBits)))
                                .raw("default", scalarJson(constant.type, constant.defaultBits))
                                .flag("specialized", bits.has_value())
                                .flag("used", constant.used)
                                .str());
    }
    std::vector<std::string> mappings;
    for (const Mapping& mapping : stage.mappings) mappings.push_back(mappingJson(mapping));
    const auto& size = reflection.workgroupSize;
    return stageJson(stage)
        .raw("workgroup_size", size ? fmt::format("[{},{},{}]", (*size)[0], (*size)[1], (*size)[2]) : "null")
        .raw("constants", jsonArray(constants))
        .raw("mappings", jsonArray(mappings))
        .raw("idle_entries", jsonArray(idleEntries(stage)))
        .str();
}

std::string pipelineJson(const state::Pipeline& pipeline) {
    std::vector<std::string> libraries;
    for (const std::shared_ptr<const state::Pipeline>& library : pipeline.libraries)
        libraries.push_back(std::to_string(library->id));
    std::vector<std::string> stages;
    for (const std::shared_ptr<const state::Stage>& stage : pipeline.stages)
        stages.push_back(specializedStageJson(*stage));
    return JsonObject()
               .number("pipeline", pipeline.id)
               .text("kind", pipeline.kind)
               .optionalText("name", pipeline.name)
               .text("bind_point", shader::bindPointText(pipeline.bindPoint))
               .number("layout", pipeline.layout && !pipeline.usesHeaps()
                                     ? std::optional<uint64_t>(pipeline.layout->id)
                                     : std::nullopt)
               .raw("libraries", jsonArray(libraries))
               .raw("stages", jsonArray(stages))
               .str() +
           "\n";
}

}  // namespace

void dumpLayouts(TraceReader& trace, const DumpOutput& output) {
    const state::Created all = readAllObjects(trace);
    std::map<const state::Layout*, std::vector<StageUse>> uses = usesOfLayouts(all);
    for (const std::shared_ptr<const state::Layout>& layout : all.layouts) {
        output.write((output.json ? layoutJson : layoutText)(*layout, uses[layout.get()]));
    }
    const auto hasBlock = [](const std::shared_ptr<const state::Stage>& stage) {
        return stage->reflection().block.has_value();
    };
    if (all.layouts.empty()) {
        output.warn("the trace has no layouts");
    } else if (!output.json && std::ranges::any_of(all.pipelines, [&](const auto& pipeline) {
                   return std::ranges::any_of(pipeline->stages, hasBlock);
               })) {
        output.write(
            "A read   a not read   . in the range, no member   - outside the range   ! a member outside the "
            "range\n");
    }
}

void dumpPipelines(TraceReader& trace, const DumpOutput& output) {
    const state::Created all = readAllObjects(trace);
    for (const std::shared_ptr<const state::Pipeline>& pipeline : all.pipelines) {
        output.write((output.json ? pipelineJson : pipelineText)(*pipeline));
    }
    if (all.pipelines.empty()) output.warn("the trace has no pipelines");
}

}  // namespace pcap::inspect
