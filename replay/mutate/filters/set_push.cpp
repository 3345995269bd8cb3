// --set-push: a push of its own before each draw in scope, and the program's values back before any other.
#include <fmt/format.h>

#include <algorithm>
#include <cctype>

#include "replay/edit/pipeline_creation.hpp"
#include "replay/edit/push_tokens.hpp"
#include "replay/inspect/value_text.hpp"
#include "replay/mutate/candidates.hpp"
#include "replay/mutate/filters/filters.hpp"
#include "replay/mutate/filters/push_overrides.hpp"
#include "replay/mutate/recording_filter.hpp"
#include "replay/mutate/values.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/base/text.hpp"

namespace pcap::mutate {
namespace {

using shader::Member;
using state::BoundStage;

struct Scalar {
    ByteRange bytes;
    uint64_t bits;
};

// What one set of shaders is to see.
struct Change {
    std::vector<Scalar> scalars;
    std::vector<VkShaderStageFlags> stagesByWord;
};

bool reads(const state::Stage& stage, ByteRange bytes) {
    const shader::Reflection& reflection = stage.reflection();
    return reflection.mayReadUnseen(bytes) ||
           std::ranges::any_of(reflection.usedBytes, [&](ByteRange used) { return used.overlaps(bytes); });
}

// A path from this struct, or else from a struct that it only wraps.
const Member* findInside(const Member& outer, std::string_view path) {
    if (const Member* member =
            outer.find(outer.path.empty() ? std::string(path) : fmt::format("{}.{}", outer.path, path)))
        return member;
    const Member* inner = outer.wrappedStruct();
    return inner != nullptr ? findInside(*inner, path) : nullptr;
}

// The path may also start with the block's own name, or end in a vector component such as `.x`.
const Member* findMember(const Member& block, std::string_view path) {
    if (const Member* member = findInside(block, path)) return member;
    if (const size_t dot = path.rfind('.'); dot != std::string_view::npos && dot + 2 == path.size()) {
        const Member* vector = findMember(block, path.substr(0, dot));
        const size_t letter = std::string_view("xyzwrgba").find(path.back());
        if (vector != nullptr && vector->shape == Member::Shape::Vector && letter != std::string_view::npos &&
            letter % 4 < vector->children.size()) {
            return &vector->children[letter % 4];
        }
    }
    if (block.name.empty() || !path.starts_with(block.name + ".")) return nullptr;
    return findInside(block, path.substr(block.name.size() + 1));
}

class SetPush final : public RecordingFilter {
public:
    SetPush(const Setup& setup, const Assignment& assignment)
        : RecordingFilter(setup),
          name_(assignment.target),
          values_(splitValues(assignment.value)),
          address_(parseBufferPlace(assignment.value)),
          candidates_(name_) {
        std::erase(name_, ' ');
        if (values_.empty()) throw Error("a value is missing after the =");
        if (std::isdigit(static_cast<unsigned char>(name_[0])) != 0 || name_.find(':') != std::string::npos) {
            parsePlace();
        }
    }

    std::string whyNoMatch() const override {
        const char* draws = scope().empty() ? "no submitted draw" : "no draw in this scope";
        if (!placed_.empty()) {
            const ByteRange bytes{placed_.front().bytes.begin, placed_.back().bytes.end};
            return fmt::format(
                "{} has {} in a range, so they cannot be pushed (VUID-vkCmdPushConstants-offset-01795){}",
                draws, inspect::bytesText(bytes),
                candidates_.empty() ? "" : "; the ranges are " + candidates_.text());
        }
        if (!outsideRanges_.empty()) return outsideRanges_;
        std::string why = fmt::format("{} has a push constant named {}", draws, inQuotes(name_));
        if (!candidates_.empty()) why += "; the nearest are " + candidates_.text();
        if (!unreadable_.empty()) return why + "; " + unreadable_;
        return candidates_.empty() ? why + ", nor any other" : why;
    }

private:
    void parsePlace() {
        const size_t colon = name_.find(':');
        if (colon == std::string::npos) {
            throw Error(fmt::format("an offset needs a type, as in {}:f32", printable(name_)));
        }
        uint32_t offset = parseUnsigned(name_.substr(0, colon));
        const ValueType type = parseType(name_.substr(colon + 1));
        if (type.count && *type.count != values_.size()) {
            throw Error(fmt::format("{} takes {} values, not {}", printable(name_.substr(colon + 1)),
                                    *type.count, values_.size()));
        }
        for (const std::string& value : values_) {
            const ByteRange bytes = bytesAt(offset, type.scalar.size);
            if (bytes.end > shader::kMaxPushBytes) {
                throw Error(
                    fmt::format("no device has more than {} bytes of push constants "
                                "(VUID-vkCmdPushConstants-offset-00370)",
                                shader::kMaxPushBytes));
            }
            placed_.push_back({bytes, parseScalar(value, type.scalar)});
            offset = bytes.end;
        }
    }

    void edit(CommandRewriter& commands) override {
        PushOverrides overrides(commands);
        std::map<std::vector<const state::Stage*>, std::map<const state::Pipeline*, Change>> changes;
        std::vector<const state::Stage*> shaders;
        while (commands.advance()) {
            if (commands.isDraw() || commands.unsetsPushes() ||
                subpassStartOf(commands.call()).takesSecondaries())
                overrides.restore();
            if (!commands.isDraw() || !commands.isInScope() || commands.layout() == nullptr) {
                overrides.keep();
                continue;
            }
            shaders.clear();
            for (const BoundStage& bound : commands.stages()) shaders.push_back(bound.stage);
            const auto [known, isNew] = changes[shaders].try_emplace(commands.stages().front().pipeline);
            if (isNew) known->second = changeFor(commands.stages(), *commands.layout());
            draw(commands, overrides, known->second);
        }
        // Some drivers carry the values into the next command buffer, and some programs count on it.
        if (!scope().empty()) overrides.restore();
    }

    void draw(CommandRewriter& commands, PushOverrides& overrides, const Change& change) {
        if (change.scalars.empty()) return overrides.keep();
        commands.markMatched();
        const state::Layout& layout = *commands.layout();
        const auto size = static_cast<uint32_t>(change.stagesByWord.size() * kWordSize);
        const VisibleBytes before(commands.state().pushes(), layout, size);
        std::vector<std::byte> values = before.values;
        for (const auto& [bytes, bits] : change.scalars) {
            for (uint32_t i = 0; i < bytes.size(); ++i) values[bytes.begin + i] = std::byte(bits >> (8 * i));
        }
        overrides.insert(layout, change.stagesByWord, values);
        if (commands.generated() == nullptr) {
            overrides.keep();
        } else {
            generateTheRest(commands, change);
        }
        if (scope().empty()) return;

        // Other draws must not see the value. A byte cannot be made unset again, so it gets zero.
        std::vector<VkShaderStageFlags> unset = change.stagesByWord;
        for (size_t word = 0; word < unset.size(); ++word) {
            if (before.isSet(word) || isGenerated(commands, word)) unset[word] = 0;
            if (unset[word] != 0) {
                warn("unset", "the program left some of these bytes unset; later draws see zeros there");
            }
        }
        overrides.insert(layout, unset, before.values);
    }

    static bool isGenerated(const Walk& draw, size_t word) {
        return draw.generated() != nullptr &&
               draw.generated()->pushes(VK_SHADER_STAGE_ALL,
                                        bytesAt(static_cast<uint32_t>(word * kWordSize), kWordSize));
    }

    // Executes them by a layout whose tokens leave the changed words alone.
    void generateTheRest(CommandRewriter& commands, const Change& change) {
        const state::CommandsLayout& generated = *commands.generated();
        std::vector<bool> changed(change.stagesByWord.size());
        for (size_t word = 0; word < changed.size(); ++word) {
            changed[word] = change.stagesByWord[word] != 0 && isGenerated(commands, word);
            uint32_t given = 0;
            for (const Scalar& scalar : change.scalars) {
                const ByteRange part =
                    scalar.bytes.overlap(bytesAt(static_cast<uint32_t>(word * kWordSize), kWordSize));
                given += part.empty() ? 0 : part.size();
            }
            if (changed[word] && given < kWordSize)
                fail("generated commands push these bytes, so only whole words can be set");
        }
        if (std::ranges::count(changed, true) == 0) return commands.keep();

        VkIndirectCommandsLayoutEXT& twin = commandsLayouts_[{generated.id, changed}];
        Arena arena;
        if (twin == VK_NULL_HANDLE) {
            const auto copy = edit::withPushTokens(
                *generated.creation, arena,
                [&](const VkPushConstantRange& range) { return partsOutside(range, changed); });
            if (copy.pCreateInfo->pipelineLayout != VK_NULL_HANDLE && generated.layout)
                writable(copy.pCreateInfo->pipelineLayout) = commands.liveLayout(*generated.layout);
            twin = *copy.pIndirectCommandsLayout =
                handleFrom<VkIndirectCommandsLayoutEXT>(ids().standInFor(generated.id));
            next().consume(callOf(copy));
        }
        const Call execution = copyCall(commands.call(), arena);
        writable(generatedCommandsOf(execution)->indirectCommandsLayout) = twin;
        commands.record(execution);
    }

    static std::vector<edit::PushToken> partsOutside(const VkPushConstantRange& range,
                                                     const std::vector<bool>& changed) {
        std::vector<edit::PushToken> parts;
        for (uint32_t at = bytesOf(range).begin; at < bytesOf(range).end; at += kWordSize) {
            if (at / kWordSize < changed.size() && changed[at / kWordSize]) continue;
            if (parts.empty() || bytesOf(parts.back().range).end != at)
                parts.push_back({{range.stageFlags, at, 0}, at - range.offset});
            parts.back().range.size += kWordSize;
        }
        return parts;
    }

    Change changeFor(std::span<const BoundStage> stages, const state::Layout& layout) {
        VkShaderStageFlags named = 0;
        Change change{placed_.empty() ? scalarsByName(stages, named) : placed_, {}};
        if (change.scalars.empty()) return {};

        uint32_t size = 0;
        for (const Scalar& scalar : change.scalars) size = std::max(size, scalar.bytes.end);
        const VisibleBytes ranges({}, layout, size);
        change.stagesByWord.resize(ranges.wordCount());
        bool anyRead = false;
        for (const Scalar& scalar : change.scalars) {
            VkShaderStageFlags readers = 0;
            VkShaderStageFlags spared = 0;
            for (const BoundStage& bound : stages) {
                if (!reads(*bound.stage, scalar.bytes)) continue;
                (scope().has(bound) ? readers : spared) |= bound.stage->stage;
            }
            anyRead = anyRead || readers != 0;
            for (size_t word = scalar.bytes.begin / kWordSize; word * kWordSize < scalar.bytes.end; ++word) {
                // These flags may differ from those of the ranges. The check then names the broken rule.
                const VkShaderStageFlags flags = (ranges.stagesOf(word) | (readers & named)) & ~spared;
                if (flags != 0 && scope().hasAnyOf(flags)) {
                    change.stagesByWord[word] = flags;
                } else if (!placed_.empty()) {
                    candidates_.add("", fmt::format("{} in {}", inspect::rangesText(layout), layout.title()));
                    return {};
                }
            }
        }
        if (std::ranges::count(change.stagesByWord, 0U) == std::ssize(change.stagesByWord)) {
            outsideRanges_ = fmt::format("no shader reads {}, and it lies outside the ranges of {} ({})",
                                         inQuotes(name_), layout.title(), inspect::rangesText(layout));
            return {};
        }
        if (!anyRead) {
            warn("unread",
                 fmt::format("no shader of {} reads these bytes", stages.front().pipeline->title()));
        }
        return change;
    }

    std::vector<Scalar> scalarsByName(std::span<const BoundStage> stages, VkShaderStageFlags& named) {
        const Member* first = nullptr;
        const BoundStage* firstStage = nullptr;
        for (const BoundStage& bound : stages) {
            const Member* member = scope().has(bound) ? memberOf(*bound.stage) : nullptr;
            if (member == nullptr) continue;
            named |= bound.stage->stage;
            if (first == nullptr) {
                first = member;
                firstStage = &bound;
            } else if (first->bytes != member->bytes || first->type != member->type) {
                fail(fmt::format(
                    "{} is ambiguous: it is {} at {} in the {} stage, and {} at {} in {}; "
                    "add @stage={} or @stage={}",
                    inQuotes(name_), withArticle(first->type), inspect::bytesText(first->bytes),
                    shader::stagesText(firstStage->stage->stage), withArticle(member->type),
                    inspect::bytesText(member->bytes), edit::placeOf(bound),
                    shader::stagesText(firstStage->stage->stage), shader::stagesText(bound.stage->stage)));
            }
        }
        return first == nullptr ? std::vector<Scalar>() : valuesFor(*first, *firstStage);
    }

    const Member* memberOf(const state::Stage& stage) {
        const shader::Reflection& reflection = stage.reflection();
        if (!reflection.problem.empty()) {
            unreadable_ = fmt::format(
                "{} cannot be parsed ({}), so its bytes can be set only by offset, "
                "as in 64:f32=0.5",
                stage.shader->title(), reflection.problem);
            warn("unreadable", unreadable_);
        }
        if (!reflection.block) return nullptr;
        const Member* member = findMember(*reflection.block, name_);
        if (member != nullptr && member->shape == Member::Shape::Unread) {
            fail(fmt::format("{} {} in {}, so its bytes can be set only by offset, as in {}:u32=1",
                             member->path, member->problem, stage.shader->title(), member->bytes.begin));
        }
        if (member == nullptr && !matched()) {
            for (const Member* field : reflection.block->fields()) {
                candidates_.add(field->path, fmt::format("{} ({})", field->path, field->type));
            }
        }
        return member;
    }

    std::vector<Scalar> valuesFor(const Member& member, const BoundStage& bound) const {
        const std::vector<const Member*> parts = member.scalars();
        const std::string what =
            fmt::format("{} is {} in {}", member.path, withArticle(member.type), edit::placeOf(bound));
        if (member.bytes.end > shader::kMaxPushBytes) fail(what + ", past the bytes of any device");
        if (address_) {
            if (!member.holdsAddress || member.bytes.size() != sizeof(uint64_t))
                fail(what + ", and holds no address");
            const state::Buffer* buffer = objects().resources().buffer(address_->buffer);
            if (buffer == nullptr || buffer->address == 0) {
                fail(
                    fmt::format("there is no buffer {} with a device address when the draw is recorded; "
                                "`pcap dump --draws` shows those in use",
                                address_->buffer));
            }
            return {{member.bytes, buffer->address + address_->offset}};
        }
        if (parts.size() != values_.size()) {
            fail(fmt::format(
                "{}, and takes {}, not {}{}", what, counted(parts.size(), "value"), values_.size(),
                parts.size() > 1 ? fmt::format("; {} names one part", parts.front()->path) : ""));
        }
        std::vector<Scalar> scalars;
        for (size_t i = 0; i < parts.size(); ++i) {
            try {
                scalars.push_back({parts[i]->bytes, parseScalar(values_[i], parts[i]->scalar)});
            } catch (const Error& error) {
                fail(fmt::format("{}: {}", what, error.what()));
            }
        }
        return scalars;
    }

    std::string name_;
    std::vector<std::string> values_;
    std::optional<BufferPlace> address_;
    std::vector<Scalar> placed_;  // if it goes by offset
    Candidates candidates_;
    std::string unreadable_;
    std::string outsideRanges_;
    // By the program's layout, and the words that they leave alone.
    std::map<std::pair<ObjectId, std::vector<bool>>, VkIndirectCommandsLayoutEXT> commandsLayouts_;
};

}  // namespace

std::unique_ptr<Filter> makeSetPush(const Setup& setup) {
    return std::make_unique<SetPush>(setup, parseAssignment(setup.argument, "tint=0,1,0,1 or 64:f32=0.5"));
}

}  // namespace pcap::mutate
