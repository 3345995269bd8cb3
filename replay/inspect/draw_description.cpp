#include "replay/inspect/draw_description.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "replay/inspect/value_text.hpp"

namespace pcap::inspect {

std::vector<uint64_t> writersOf(const shader::Member& member, const state::PushBytes& pushed) {
    const state::Run* first = pushed.runAt(member.bytes.begin);
    if (first != nullptr && first->bytes.contains(member.bytes)) return {first->push.number};
    std::set<uint64_t> numbers;
    for (const shader::Member* scalar : member.scalars()) {
        for (const state::Run& run : pushed.runs()) {
            if (run.bytes.overlaps(scalar->bytes)) numbers.insert(run.push.number);
        }
    }
    return {numbers.begin(), numbers.end()};
}

std::vector<ByteDescription> describeBytes(const state::Stage& stage, const state::Layout* layout,
                                           const state::PushBytes& pushed) {
    std::vector<ByteDescription> bytes;
    const auto within = [&](ByteRange range) {
        range = range.overlap({0, shader::kMaxPushBytes});
        if (range.empty()) return std::span<ByteDescription>();
        bytes.resize(std::max<size_t>(bytes.size(), range.end));
        return std::span(bytes).subspan(range.begin, range.size());
    };
    if (const VkPushConstantRange* range = layout != nullptr ? layout->rangeOf(stage.stage) : nullptr) {
        for (ByteDescription& byte : within(bytesAt(range->offset, range->size))) byte.inRange = true;
    }
    for (const state::Run& run : pushed.runs()) {
        const std::byte* value = pushed.values(run.bytes).data();
        for (ByteDescription& byte : within(run.bytes)) {
            byte.value = std::to_integer<uint8_t>(*value++);
            byte.push = run.push.number;
        }
    }
    if (!stage.reflection().block) return bytes;
    for (int index = 0; const shader::Member* field : stage.reflection().block->fields()) {
        for (const shader::Member* scalar : field->scalars()) {
            for (ByteDescription& byte : within(scalar->bytes)) {
                byte.field = index;
                byte.used = scalar->used;
            }
        }
        ++index;
    }
    return bytes;
}

std::vector<ConstantValue> describeConstants(const state::Stage& stage) {
    std::vector<ConstantValue> values;
    for (const shader::SpecConstant& constant : stage.reflection().constants) {
        const std::optional<uint64_t> bits = stage.specialization.bitsFor(constant);
        values.push_back({constant.id, constant.label(), shader::typeText(constant.type),
                          scalarText(constant.type, bits.value_or(constant.defaultBits)),
                          scalarText(constant.type, constant.defaultBits), bits.has_value()});
    }
    return values;
}

std::vector<FieldValue> describeFields(const StageView& view) {
    const state::Stage& stage = *view.bound.stage;
    const state::PushBytes& pushed = view.pushed();
    std::vector<FieldValue> values;
    if (!stage.reflection().block) return values;
    for (const shader::Member* field : stage.reflection().block->fields()) {
        const bool set = pushed.isSet(field->bytes) ||
                         std::ranges::all_of(field->scalars(), [&](const shader::Member* scalar) {
                             return pushed.isSet(scalar->bytes);
                         });
        std::string text = memberText(*field, pushed, view.objects);
        if (view.isGenerated(field->bytes)) {
            text = text == "unset" ? "generated" : text + ", with the rest generated";
        } else if (field->picks && set) {
            text = heapText(view, stage.reflection().resources[*field->picks], field->picksSampler);
        }
        values.push_back({field->path, field->type, field->bytes, std::move(text), field->used, set,
                          writersOf(*field, pushed)});
    }
    return values;
}

std::vector<const state::Push*> pushesSeenBy(const state::ExecutedDraw& draw) {
    std::map<uint64_t, const state::Push*> byNumber;
    for (const state::BoundStage& bound : draw.stages()) {
        for (const state::Run& run : draw.state.pushes().of(bound.stage->stage).runs())
            byNumber[run.push.number] = &run.push;
    }
    std::vector<const state::Push*> pushes;
    for (const auto& [number, push] : byNumber) pushes.push_back(push);
    return pushes;
}

DrawDescription describe(const state::ExecutedDraw& draw) {
    const state::Pipeline* pipeline = draw.pipeline();
    DrawDescription description{draw.number,
                                infoOf(draw.command).name,
                                pipeline != nullptr ? pipeline->id : 0,
                                boundText(pipeline, !draw.stages().empty()),
                                {draw.labels.begin(), draw.labels.end()}};
    for (const state::BoundStage& bound : draw.stages()) {
        const auto& [stage, owner] = bound;
        const state::PushBytes& pushed = draw.state.pushes().of(stage->stage);
        description.stages.push_back({shader::stagesText(stage->stage), stage->shader->title(),
                                      stage->reflection().unreadText(),
                                      describeFields({bound, draw.state, draw.objects, draw.generated}),
                                      describeBytes(*stage, owner->layout.get(), pushed),
                                      describeConstants(*stage), stage->reflection().workgroupSize});
    }
    for (const state::Push* push : pushesSeenBy(draw)) description.pushes.push_back(pushText(*push));
    return description;
}

}  // namespace pcap::inspect
