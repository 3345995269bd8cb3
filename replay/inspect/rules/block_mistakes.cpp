#include "replay/inspect/rules/block_mistakes.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/inspect/value_text.hpp"
#include "schema/base/arithmetic.hpp"

namespace pcap::inspect {
namespace {

// A gap this wide is no padding: the author chose the offset.
constexpr uint32_t kDeliberateGap = 16;

bool readsAnyOf(const shader::Member& member, ByteRange bytes) {
    if (!member.used || !member.bytes.overlaps(bytes)) return false;
    return member.children.empty() || std::ranges::any_of(member.children, [&](const shader::Member& child) {
               return readsAnyOf(child, bytes);
           });
}

bool declareTheSame(const shader::Member& one, const shader::Member& other) {
    const auto leafName = [](const shader::Member& field) {
        return field.path.substr(field.path.rfind('.') + 1);
    };
    const bool stripped = leafName(one).starts_with("offset_") || leafName(other).starts_with("offset_");
    // A stage may declare an array only as far as it needs it.
    const bool arrays =
        one.shape == shader::Member::Shape::Array && other.shape == shader::Member::Shape::Array;
    return one.bytes.begin == other.bytes.begin &&
           (arrays ? one.scalar == other.scalar : one.type == other.type) &&
           (stripped || leafName(one) == leafName(other));
}

// Whether the push ends before the end of `meant` by mistake, rather than as one of several partial updates.
bool fallsShort(const shader::Reflection& reflection, const state::PushBytes& pushed, const state::Push& push,
                ByteRange meant) {
    const ByteRange rest{push.bytes().end, meant.end};
    for (const state::Run& run : pushed.runs()) {
        // If another push wrote the rest, this is a partial update. An earlier push does not count when this
        // one is meant for the whole block, since it may have been for another pipeline.
        if (run.bytes.overlaps(rest) && (run.push.number > push.number || meant != reflection.block->bytes))
            return false;
    }
    const bool endsInsideMember =
        std::ranges::any_of(reflection.block->children, [&](const shader::Member& member) {
            return member.bytes.begin < rest.begin && rest.begin < member.bytes.end;
        });
    return endsInsideMember || std::ranges::any_of(reflection.usedBytes, [&](ByteRange used) {
               return !pushed.isSet(used.overlap(rest));
           });
}

}  // namespace

std::vector<const shader::Member*> usedFieldsIn(const shader::Member& block, ByteRange bytes) {
    std::vector<const shader::Member*> fields = block.fields();
    std::erase_if(fields, [&](const shader::Member* field) { return !readsAnyOf(*field, bytes); });
    return fields;
}

std::string fieldText(const shader::Member& field) {
    return fmt::format("{} `{}` ({})", field.type, field.path, bytesText(field.bytes));
}

std::optional<Clash> findClash(const state::Stage& earlier, const state::Stage& later) {
    const shader::Reflection& first = earlier.unmappedReflection();
    const shader::Reflection& second = later.unmappedReflection();
    for (const ByteRange used : first.usedBytes) {
        for (const ByteRange alsoUsed : second.usedBytes) {
            const ByteRange shared = used.overlap(alsoUsed);
            if (shared.empty()) continue;
            const std::vector<const shader::Member*> laterFields = usedFieldsIn(*second.block, shared);
            for (const shader::Member* ours : usedFieldsIn(*first.block, shared)) {
                for (const shader::Member* theirs : laterFields) {
                    if (readsAnyOf(*theirs, shared.overlap(ours->bytes)) &&
                        readsAnyOf(*ours, shared.overlap(theirs->bytes)) && !declareTheSame(*ours, *theirs)) {
                        return Clash{&earlier, ours, &later, theirs};
                    }
                }
            }
        }
    }
    return std::nullopt;
}

Finding Clash::finding() const {
    const std::string stage = shader::stagesText(later->stage);
    return {
        .rule = "stage-blocks-clash",
        .severity = Severity::Warning,
        .message = fmt::format("the {} shader's {} and the {} shader's {} lie on the same bytes",
                               shader::stagesText(earlier->stage), fieldText(*earlierField), stage,
                               fieldText(*laterField)),
        .notes = {"all stages share one set of offsets, and a range's offset does not move a block"},
        .fix = fmt::format("start the {} block with layout(offset = {}), or declare one block alike in both",
                           stage, roundUp(earlier->unmappedReflection().block->bytes.end, 16)),
        .member = laterField->path};
}

std::optional<PackingMismatch> findPackingMismatch(const shader::Reflection& reflection,
                                                   const state::PushBytes& pushed, const state::Push& push) {
    const ByteRange bytes = push.bytes();
    const shader::Member& block = *reflection.block;
    if (bytes.end >= block.bytes.end || reflection.mayReadUnseen()) return std::nullopt;
    auto member = std::ranges::find_if(
        block.children, [&](const shader::Member& each) { return bytes.contains(each.bytes.begin); });
    if (member == block.children.end()) return std::nullopt;

    PackingMismatch mismatch{nullptr, {}, {member->bytes.begin, member->bytes.begin}};
    uint32_t endInC = member->bytes.begin;
    uint32_t alignment = 4;
    bool misread = false;
    for (; member != block.children.end() && endInC < bytes.end; ++member) {
        if (member->bytes.begin - mismatch.meant.end >= kDeliberateGap) break;
        const ByteRange inC = bytesAt(roundUp(endInC, member->packedAlignment), member->packedSize);
        // C pads the end of a struct too, so only a member that is larger in the block is misread.
        const bool differs = inC.begin != member->bytes.begin || inC.end < member->bytes.end;
        if (differs && mismatch.member == nullptr) mismatch = {&*member, inC, mismatch.meant};
        misread |= differs && member->used;
        mismatch.meant.end = member->bytes.end;
        endInC = inC.end;
        alignment = std::max(alignment, member->packedAlignment);
        if (misread && bytes.end < member->bytes.end &&
            (roundUp(endInC, 4) == bytes.end || roundUp(endInC, alignment) == bytes.end) &&
            fallsShort(reflection, pushed, push, mismatch.meant)) {
            return mismatch;
        }
    }
    return std::nullopt;
}

Finding PackingMismatch::finding(const state::Stage& stage, const state::Push& push) const {
    std::string fix =
        "pad each element of `{}` in C as the block does, or declare the block with layout(scalar)";
    if (inC.begin != member->bytes.begin) {
        fix = "pad the C struct so that `{}` is at offset {}, or declare the block with layout(scalar)";
    } else if (member->shape == shader::Member::Shape::Matrix) {
        fix = "pad each column or row of `{}` in C to four numbers, or declare the block with layout(scalar)";
    }
    return {
        .rule = "struct-layout-mismatch",
        .severity = Severity::Warning,
        .message =
            fmt::format("the push has {} bytes, like a C struct without the block's padding: the {} shader "
                        "reads {}, which C puts at {}",
                        push.size, shader::stagesText(stage.stage), fieldText(*member), bytesText(inC)),
        .notes = {pushText(push), fmt::format("with their padding these members take {}", bytesText(meant))},
        .fix = fmt::format(fmt::runtime(fix), member->path, member->bytes.begin),
        .member = member->path};
}

}  // namespace pcap::inspect
