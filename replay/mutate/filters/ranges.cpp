// Mutations of the layouts' ranges: --range, shift, merge-ranges and prune.
#include <fmt/format.h>

#include <algorithm>

#include "replay/inspect/value_text.hpp"
#include "replay/mutate/candidates.hpp"
#include "replay/mutate/filters/filters.hpp"
#include "replay/mutate/filters/push_overrides.hpp"
#include "replay/mutate/layout_filter.hpp"
#include "replay/mutate/values.hpp"
#include "replay/shader/rewrite/optimizer.hpp"
#include "schema/base/text.hpp"

namespace pcap::mutate {
namespace {

VkShaderStageFlags stagesWithRange(const Ranges& ranges) {
    VkShaderStageFlags stages = 0;
    for (const VkPushConstantRange& range : ranges) stages |= range.stageFlags;
    return stages;
}

// From the first byte of any range to the last.
ByteRange spanOf(const Ranges& ranges) {
    ByteRange span{UINT32_MAX, 0};
    for (const VkPushConstantRange& range : ranges) {
        const ByteRange bytes = bytesAt(range.offset, range.size);
        span = {std::min(span.begin, bytes.begin), std::max(span.end, bytes.end)};
    }
    return span;
}

ByteRange spanOf(const LayoutFamily& family) {
    return family.first.isPushData ? family.reach : spanOf(family.first.ranges);
}

// VK_SHADER_STAGE_ALL has bits with no name, which are valid only together.
VkShaderStageFlags without(VkShaderStageFlags flags, VkShaderStageFlags stages, VkShaderStageFlags readers) {
    if (flags == VK_SHADER_STAGE_ALL)
        flags = VK_SHADER_STAGE_ALL_GRAPHICS | VK_SHADER_STAGE_COMPUTE_BIT | readers;
    return flags & ~stages;
}

class Range final : public LayoutFilter {
public:
    explicit Range(const Setup& setup) : LayoutFilter(setup) {
        const Assignment assignment = parseAssignment(setup.argument, kExample);
        stages_ = parseStages(assignment.target);
        const std::optional<VkPushConstantRange> wanted = parseRange(assignment.value);
        // If the scope picks layouts, the range is added to any of them. Otherwise only those layouts change
        // that have a range for these stages, or a shader that needs one.
        const bool named = scope().layouts || scope().pipelines || scope().countsDraws();
        for (LayoutFamily* family : findFamilies()) {
            const state::Layout& layout = family->first;
            if (layout.isPushData) continue;
            const VkShaderStageFlags present = stagesWithRange(layout.ranges);
            if ((present & stages_) == 0 && !(wanted && (named || (family->readers & stages_) != 0))) {
                others_.add("", fmt::format("{} ({})", layout.title(), inspect::rangesText(layout)));
                continue;
            }
            Ranges& ranges = family->newRanges.emplace();
            for (VkPushConstantRange range : layout.ranges) {
                range.stageFlags = without(range.stageFlags, stages_, family->readers);
                if (range.stageFlags != 0) ranges.push_back(range);
            }
            if (wanted) ranges.push_back(*wanted);
            markMatched();
        }
    }

    std::string whyNoMatch() const override {
        if (others_.empty())
            return "the trace has no pipeline layout in this scope; with descriptor heaps, use --mapping";
        return fmt::format("no layout has a range for {}, and @layout=ID adds one; there are {}",
                           shader::stagesText(stages_), others_.text());
    }

private:
    static constexpr const char* kExample = "fragment=64:32";

    std::optional<VkPushConstantRange> parseRange(const std::string& text) const {
        if (lowerCase(text) == "none") return std::nullopt;
        const size_t colon = text.find(':');
        if (colon == std::string::npos) {
            throw Error(fmt::format("a range is OFFSET:SIZE or none, as in {}", kExample));
        }
        return VkPushConstantRange{stages_, parseUnsigned(text.substr(0, colon)),
                                   parseUnsigned(text.substr(colon + 1))};
    }

    void edit(CommandRewriter& commands) override { commands.keepRest(); }

    VkShaderStageFlags stages_ = 0;
    Candidates others_{""};
};

// A rewrite whose updates move or widen with the ranges. They may then overwrite what another layout
// pushed, which is pushed again before a draw that needs it.
class Relayout : public LayoutFilter {
protected:
    using LayoutFilter::LayoutFilter;

    // For a push whose layout changes.
    virtual state::Push moved(state::Push push) const = 0;

private:
    VkPushConstantRange changedToken(VkPushConstantRange range, const LayoutFamily& /*family*/) const final {
        const state::Push push =
            moved({.stages = range.stageFlags, .offset = range.offset, .size = range.size});
        return {push.stages, push.offset, push.size};
    }

    state::Push placed(const state::Push& push) const {
        return changing(push.layout.get()) != nullptr ? moved(push) : push;
    }

    void edit(CommandRewriter& commands) final {
        const Recording& recording = commands.recording();
        const bool mixed = std::ranges::any_of(recording.pushSteps, [&](uint32_t step) {
            const auto& first = recording.updateAt(recording.pushSteps.front()).push.layout;
            const auto& layout = recording.updateAt(step).push.layout;
            return first && layout && !first->compatibleWith(*layout);
        });
        state::PushState actual;
        while (commands.advance()) {
            if (const Update* update = commands.update()) {
                const state::Push push = placed(update->push);
                commands.pushInstead(push.stages, push.offset, update->values);
                if (mixed) actual.push(push, update->values);
                continue;
            }
            if (commands.unsetsPushes()) actual = {};
            if (mixed && commands.isDraw() && commands.layout() != nullptr) repair(commands, actual);
            if (const state::CommandsLayout* generated = commands.generated()) {
                const LayoutFamily* family = changing(generated->layout.get());
                for (const auto& token : generated->tokens)
                    actual.unset(family != nullptr ? changedToken(token.pushes, *family) : token.pushes);
            }
            commands.keep();
        }
    }

    void repair(CommandRewriter& commands, state::PushState& actual) const {
        const state::PushState& wanted = commands.state().pushes();
        const auto holds = [](const state::PushBytes& bytes, uint32_t offset, const state::Push& push) {
            const state::Run* run = bytes.runAt(offset);
            return run != nullptr && run->push.number == push.number;
        };
        for (const state::BoundStage& bound : commands.stages()) {
            for (const state::Run& run : wanted.of(bound.stage->stage).runs()) {
                if (!run.push.layout || !run.push.layout->compatibleWith(*commands.layout())) continue;
                state::Push part = run.push;
                part.offset = run.bytes.begin;
                part.size = run.bytes.size();
                part = placed(part);
                bool intact = true;
                for (uint32_t i = 0; intact && i < part.size; i += kWordSize) {
                    // Some drivers keep one array for all stages, so the value must survive there too.
                    intact = holds(actual.of(bound.stage->stage), part.offset + i, run.push) &&
                             (holds(actual.ofAnyStage(), part.offset + i, run.push) ||
                              !holds(wanted.ofAnyStage(), run.bytes.begin + i, run.push));
                }
                if (intact) continue;
                const auto values = valuesAt(commands.recording().update(run.push.number), run.bytes);
                commands.push(*part.layout, part.stages, part.offset, values);
                actual.push(part, values);
            }
        }
    }
};

class Shift final : public Relayout {
public:
    explicit Shift(const Setup& setup) : Relayout(setup), distance_(parseSigned(setup.argument)) {
        if (distance_ % int32_t{kWordSize} != 0 && !setup.allowInvalid) {
            throw Error(
                "offsets are multiples of 4 (VUID-VkPushConstantRange-offset-00295), and of 16 for a "
                "vec4 or a matrix; try shift=16");
        }
        std::vector<LayoutFamily*> families = findFamilies();
        std::erase_if(families,
                      [&](const auto* family) { return spanOf(*family).empty() || distance_ == 0; });
        const auto fits = [&](const LayoutFamily* family) {
            const ByteRange span = spanOf(*family);
            return int64_t{span.begin} + distance_ >= 0 &&
                   int64_t{span.end} + distance_ <= family->first.device.maxPushSize;
        };
        // If no layout has room, all are shifted anyway, so that the check names the broken rule.
        const bool anyFits = std::ranges::any_of(families, fits);
        for (LayoutFamily* family : families) {
            if (fits(family) || (distance_ > 0 && (setup.allowInvalid || !anyFits))) {
                family->newRanges = family->first.ranges;
                for (VkPushConstantRange& range : *family->newRanges) range.offset += distance_;
                markMatched();
                continue;
            }
            const std::string why = fmt::format("{} ({}) has no room for that within the device's {} bytes",
                                                family->first.title(), inspect::rangesText(family->first),
                                                family->first.device.maxPushSize);
            if (!anyFits) throw Error(why);
            warn("room", why + ", and stays as it is, as does any other without room");
        }
    }

    std::string whyNoMatch() const override {
        return distance_ == 0 ? "it moves by 0" : "no layout has a range";
    }

private:
    state::Push moved(state::Push push) const override {
        push.offset += distance_;
        return push;
    }

    std::optional<edit::StageChange> changeFor(const state::BoundStage& bound) override {
        edit::StageChange change{.mappings = bound.stage->mappings};
        for (Mapping& mapping : *change.mappings) {
            mapping.resource.pushOffset += distance_;
            const auto isCombined = [&](const shader::Resource& resource) {
                return resource.type == VK_SPIRV_RESOURCE_TYPE_COMBINED_SAMPLED_IMAGE_BIT_EXT &&
                       mapping.covers(resource.set, resource.binding);
            };
            if (mapping.hasOwnSamplerIndex() &&
                std::ranges::any_of(bound.stage->reflection().resources, isCombined))
                mapping.sampler.pushOffset += distance_;
        }
        const shader::Reflection& reflection = bound.stage->unmappedReflection();
        if (reflection.block || !reflection.problem.empty()) change.code = shiftedCode(bound, reflection);
        return change;
    }

    shader::Code shiftedCode(const state::BoundStage& bound, const shader::Reflection& reflection) const {
        try {
            return edit::rewritten(bound, [&](std::span<const uint32_t> code) {
                shader::Code shifted = shader::shiftPushBlock(code, distance_);
                if (reflection.mayReadUnseen()) throw Error(reflection.unreadText());
                if (!setup().allowInvalid) requireAligned(code, shifted, *reflection.block);
                return shifted;
            });
        } catch (const Error& error) {
            constexpr int32_t kWidestAlignment = 32;
            fail(fmt::format("{}{}", error.what(),
                             distance_ % kWidestAlignment == 0 ? ""
                                                               : "; members keep their alignment with "
                                                                 "shift=16, or shift=32 for a dvec4"));
        }
    }

    void requireAligned(std::span<const uint32_t> code, const shader::Code& shifted,
                        const shader::Member& block) const {
        if (const auto rules = shader::rulesKeptBy(code)) return shader::requireValid(shifted, *rules);
        // Under any rules, nothing is aligned to more than 16 bytes, or four of its scalars.
        int32_t alignment = 16;
        for (const shader::Member* scalar : block.scalars())
            alignment = std::max(alignment, static_cast<int32_t>(4 * scalar->scalar.size));
        if (distance_ % alignment != 0) {
            throw Error(
                fmt::format("the SPIR-V validator cannot judge it, and only a shift by a multiple of {} is "
                            "sure to be valid",
                            alignment));
        }
    }

    int32_t distance_;
};

class MergeRanges final : public Relayout {
public:
    explicit MergeRanges(const Setup& setup) : Relayout(setup) {
        for (LayoutFamily* family : findFamilies()) {
            const Ranges& ranges = family->first.ranges;
            if (ranges.empty() || (ranges.size() == 1 && ranges[0].stageFlags == VK_SHADER_STAGE_ALL))
                continue;
            family->newRanges = {{VK_SHADER_STAGE_ALL, spanOf(ranges).begin, spanOf(ranges).size()}};
            markMatched();
        }
    }

    std::string whyNoMatch() const override { return "no layout has ranges for single stages"; }

private:
    state::Push moved(state::Push push) const override {
        push.stages = VK_SHADER_STAGE_ALL;
        return push;
    }
};

class Prune final : public LayoutFilter {
public:
    explicit Prune(const Setup& setup) : LayoutFilter(setup) {
        for (LayoutFamily* family : findFamilies()) {
            Ranges& ranges = family->newRanges.emplace();
            for (VkPushConstantRange range : family->first.ranges) {
                if ((range.stageFlags & ~family->readers) != 0 && !family->first.isPushData) markMatched();
                range.stageFlags &= family->readers;
                if (range.stageFlags != 0) ranges.push_back(range);
            }
        }
    }

    std::string whyNoMatch() const override { return "every range and every push is read"; }

private:
    VkPushConstantRange changedToken(VkPushConstantRange range, const LayoutFamily& family) const override {
        if (!family.first.isPushData) range.stageFlags &= family.readers;
        return range;
    }

    // A push lives if it gives a draw any member of a block, used or not: drivers may load them all.
    static std::vector<bool> livePushes(Walk walk) {
        std::vector<bool> live(walk.recording().pushSteps.size());
        while (walk.advance()) {
            if (!walk.isDraw()) continue;
            for (const state::Run& run : walk.state().pushes().ofAnyStage().runs()) {
                if (walk.hasExecutionSet()) live[walk.recording().indexOfPush(run.push.number)] = true;
            }
            for (const state::BoundStage& bound : walk.stages()) {
                const shader::Reflection& reflection = bound.stage->reflection();
                for (const state::Run& run : walk.state().pushes().of(bound.stage->stage).runs()) {
                    if (walk.hasExecutionSet() || reflection.mayReadUnseen(run.bytes) ||
                        (reflection.block && reflection.block->bytes.overlaps(run.bytes))) {
                        live[walk.recording().indexOfPush(run.push.number)] = true;
                    }
                }
            }
        }
        return live;
    }

    void edit(CommandRewriter& commands) override {
        const std::vector<bool> live = livePushes(commands.rewound());
        while (commands.advance()) {
            const Update* update = commands.update();
            const LayoutFamily* family = update == nullptr ? nullptr : changing(update->push.layout.get());
            if (family == nullptr) {
                commands.keep();
            } else if (const auto stages = update->push.stages & family->readers;
                       stages != 0 && live[commands.recording().indexOfPush(update->push.number)]) {
                commands.pushInstead(stages, update->push.offset, update->values);
            } else {
                commands.markMatched();
            }
        }
    }
};

}  // namespace

std::unique_ptr<Filter> makeRange(const Setup& setup) {
    return std::make_unique<Range>(setup);
}

std::unique_ptr<Filter> makeShift(const Setup& setup) {
    return std::make_unique<Shift>(setup);
}

std::unique_ptr<Filter> makeMergeRanges(const Setup& setup) {
    return std::make_unique<MergeRanges>(setup);
}

std::unique_ptr<Filter> makePrune(const Setup& setup) {
    return std::make_unique<Prune>(setup);
}

}  // namespace pcap::mutate
