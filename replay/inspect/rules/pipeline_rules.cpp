// Rules for the push blocks of a pipeline's shaders.
#include <fmt/format.h>

#include <algorithm>

#include "replay/inspect/rules/rules.hpp"
#include "replay/inspect/value_text.hpp"

namespace pcap::inspect {
namespace {

std::string blockRule(const state::Pipeline& pipeline, bool hasRange) {
    if (pipeline.usesHeaps()) return "VUID-RuntimeSpirv-maxPushDataSize-12455";
    if (pipeline.isShaderObject)
        return fmt::format("VUID-VkShaderCreateInfoEXT-codeType-{}", hasRange ? "10065" : "10064");
    return fmt::format("VUID-Vk{}PipelineCreateInfo-layout-{}",
                       pipeline.bindPoint == BindPoint::Compute ? "Compute" : "Graphics",
                       hasRange ? "10069" : "07987");
}

struct Misplaced {
    std::string path;
    std::string text;
    ByteRange extent;  // of the block, as far as it is known
};

std::optional<Misplaced> findMemberOutside(const shader::Reflection& reflection, ByteRange allowed) {
    const shader::Member& block = *reflection.block;
    for (const shader::Member* field : block.fields()) {
        if (!allowed.contains(field->bytes)) return Misplaced{field->path, fieldText(*field), block.bytes};
    }
    for (const shader::Unread& part : reflection.unread) {
        const ByteRange bytes = part.certainBytes;
        if (bytes.empty() || allowed.contains(bytes)) continue;
        const ByteRange extent{std::min(block.bytes.begin, bytes.begin),
                               std::max(block.bytes.end, bytes.end)};
        return Misplaced{part.member, fmt::format("`{}` (at least {})", part.member, bytesText(bytes)),
                         block.bytes.empty() ? bytes : extent};
    }
    return std::nullopt;
}

void checkBlockInRange(const StageReporter& reporter, const state::Layout& layout) {
    const VkPushConstantRange* range = layout.rangeOf(reporter.stage.stage);
    const ByteRange allowed = range != nullptr ? bytesAt(range->offset, range->size) : ByteRange{};
    const std::optional<Misplaced> outside = findMemberOutside(reporter.stage.unmappedReflection(), allowed);
    if (!outside) return;

    const std::string stage = shader::stagesText(reporter.stage.stage);
    Finding finding{blockRule(*reporter.pipeline, range != nullptr), Severity::Error};
    finding.member = outside->path;
    finding.message = range == nullptr
                          ? fmt::format("the {} shader has a push block at {}, but no range has its stage",
                                        stage, bytesText(outside->extent))
                          : fmt::format("the {} shader's {} is not inside its range, {}", stage,
                                        outside->text, bytesText(allowed));
    finding.notes = {fmt::format("{} has: {}", layout.title(), rangesText(layout))};
    const uint32_t offset = outside->extent.begin / 4 * 4;
    finding.fix = fmt::format("give {} a range with offset {} and size {}", stage, offset,
                              (uint64_t{outside->extent.end} + 3) / 4 * 4 - offset);
    if (range != nullptr && outside->extent.begin < allowed.begin) {
        finding.fix += fmt::format(", or start the block with layout(offset = {})", allowed.begin);
    }
    if (layout.isPushData) finding.fix = "move what does not fit into a uniform buffer";
    reporter.report(range != nullptr ? "block outside range" : "block without range",
                    {layout.rangesHash, reporter.pipeline->isShaderObject}, std::move(finding));
}

void checkIndexing(const StageReporter& reporter) {
    for (uint64_t index = 0; const std::string& path : reporter.stage.reflection().divergentlyIndexed) {
        Finding finding{
            "non-uniform-index",
            Severity::Warning,
            fmt::format("the {} shader indexes {} with a value that can differ between invocations",
                        shader::stagesText(reporter.stage.stage),
                        fieldText(*reporter.stage.reflection().block->find(path))),
            {"a driver may give all invocations the element that one of them asked for"},
            "copy it to a local variable and index that, or move it into a buffer"};
        finding.member = path;
        reporter.report("non-uniform-index", {index++}, std::move(finding));
    }
}

void checkOwnStage(const StageReporter& reporter) {
    const shader::Reflection& reflection = reporter.stage.reflection();
    if (!reflection.isComplete()) {
        const bool isPartly = reflection.problem.empty();
        reporter.report("unreadable shader", {},
                        {"not-checked",
                         Severity::Warning,
                         fmt::format("{}its {} shader cannot be read: {}", isPartly ? "part of " : "",
                                     shader::stagesText(reporter.stage.stage), reflection.unreadText()),
                         {isPartly ? "the rest of the shader was checked"
                                   : "nothing that depends on this shader's block or constants was checked"},
                         "look at it with spirv-val and spirv-dis; `pcap dump --shaders DIR` saves what the "
                         "trace has"});
    }
    checkSpecialization(reporter);
    checkIndexing(reporter);
    if (reporter.pipeline->usesHeaps()) checkMappings(reporter);
}

void checkClash(const StageReporter& reporter, const state::Stage& earlier) {
    if (const std::optional<Clash> clash = findClash(earlier, reporter.stage)) {
        reporter.report("stage-blocks-clash", {earlier.codeHash, earlier.stage}, clash->finding());
    }
}

// The pipeline or library that brought the stage.
const state::Pipeline& sourceOf(const state::Pipeline& pipeline,
                                const std::shared_ptr<const state::Stage>& stage) {
    for (const std::shared_ptr<const state::Pipeline>& library : pipeline.libraries) {
        if (std::ranges::find(library->stages, stage) != library->stages.end()) return *library;
    }
    return pipeline;
}

void checkLibraries(const std::shared_ptr<const state::Pipeline>& pipeline, const RuleContext& context) {
    if (pipeline->stages.empty()) return;
    const state::Pipeline& first = sourceOf(*pipeline, pipeline->stages.front());
    const state::Pipeline& last = sourceOf(*pipeline, pipeline->stages.back());
    if (!first.layout || !last.layout || first.layout->compatibleWith(*last.layout)) return;
    const char* rule = &first == pipeline.get() || &last == pipeline.get()
                           ? "VUID-VkGraphicsPipelineCreateInfo-flags-06620"
                           : "VUID-VkGraphicsPipelineCreateInfo-pLibraries-06621";
    Finding finding{rule,
                    Severity::Error,
                    "its pre-rasterization and fragment parts were made with different push ranges",
                    {},
                    "create all parts with the same ranges, for all stages"};
    for (const state::Pipeline* part : {&first, &last}) {
        finding.notes.push_back(
            fmt::format("{} has {}: {}", part->title(), part->layout->title(), rangesText(*part->layout)));
    }
    StageReporter{pipeline, *pipeline->stages.back(), context}.report(
        rule, {first.layout->rangesHash, last.layout->rangesHash}, std::move(finding));
}

}  // namespace

void StageReporter::report(std::string_view kind, std::array<uint64_t, 2> details, Finding finding) const {
    const FoldKey key{{stage.codeHash, stage.stage, details[0], details[1]}, kind};
    if (context.log.repeat(key)) return;
    finding.call = context.call;
    finding.stage = shader::stagesText(stage.stage);
    finding.notes.insert(finding.notes.begin(),
                         fmt::format("the {} stage is {}", finding.stage, stage.shader->title()));
    context.log.add(key, std::move(finding), pipeline);
}

void checkPipeline(const std::shared_ptr<const state::Pipeline>& pipeline, const RuleContext& context) {
    // A ray-tracing pipeline can link thousands of libraries, so each stage's is looked for once.
    std::vector<std::pair<const state::Stage*, const state::Pipeline*>> withBlocks;
    for (const std::shared_ptr<const state::Stage>& stage : pipeline->stages) {
        const StageReporter reporter{pipeline, *stage, context};
        const state::Pipeline& source = sourceOf(*pipeline, stage);
        const bool isOwn = &source == pipeline.get();
        if (isOwn) checkOwnStage(reporter);
        if (!stage->unmappedReflection().block) continue;
        // A library's stage has been checked against the library's ranges.
        if (pipeline->layout &&
            (isOwn || !source.layout || !source.layout->compatibleWith(*pipeline->layout))) {
            checkBlockInRange(reporter, *pipeline->layout);
        }
        for (const auto& [earlier, itsSource] : withBlocks) {
            if (isOwn || itsSource != &source) checkClash(reporter, *earlier);
        }
        withBlocks.emplace_back(stage.get(), &source);
    }
    checkLibraries(pipeline, context);
}

}  // namespace pcap::inspect
