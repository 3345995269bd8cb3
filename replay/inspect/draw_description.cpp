#include "replay/inspect/draw_description.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "replay/inspect/value_text.hpp"

namespace pcap::inspect {

std::vector<uint64_t> writersOf(const Member& member, const PushBytes& pushed) {
    const Run* first = pushed.runAt(member.bytes.begin);
    if (first != nullptr && first->bytes.contains(member.bytes)) return {first->push.number};
    std::set<uint64_t> numbers;
    for (const Member* scalar : member.scalars()) {
        for (const Run& run : pushed.runs()) {
            if (run.bytes.overlaps(scalar->bytes)) numbers.insert(run.push.number);
        }
    }
    return {numbers.begin(), numbers.end()};
}

std::vector<ByteDescription> describeBytes(const Stage& stage, const Layout* layout,
                                           const PushBytes& pushed) {
    std::vector<ByteDescription> bytes;
    const auto within = [&](ByteRange range) {
        range = range.overlap({0, kMaxPushBytes});
        if (range.empty()) return std::span<ByteDescription>();
        bytes.resize(std::max<size_t>(bytes.size(), range.end));
        return std::span(bytes).subspan(range.begin, range.size());
    };
    if (const VkPushConstantRange* range = layout != nullptr ? layout->rangeOf(stage.stage) : nullptr) {
        for (ByteDescription& byte : within(bytesAt(range->offset, range->size))) byte.inRange = true;
    }
    for (const Run& run : pushed.runs()) {
        const std::byte* value = pushed.values(run.bytes).data();
        for (ByteDescription& byte : within(run.bytes)) {
            byte.value = std::to_integer<uint8_t>(*value++);
            byte.push = run.push.number;
        }
    }
    if (!stage.reflection().block) return bytes;
    for (int index = 0; const Member* field : stage.reflection().block->fields()) {
        for (const Member* scalar : field->scalars()) {
            for (ByteDescription& byte : within(scalar->bytes)) {
                byte.field = index;
                byte.used = scalar->used;
            }
        }
        ++index;
    }
    return bytes;
}

std::vector<ConstantValue> describeConstants(const Stage& stage) {
    std::vector<ConstantValue> values;
    for (const SpecConstant& constant : stage.reflection().constants) {
        const std::optional<uint64_t> bits = stage.specialization.bitsFor(constant);
        values.push_back({constant.id, constant.label(), typeText(constant.type),
                          scalarText(constant.type, bits.value_or(constant.defaultBits)),
                          scalarText(constant.type, constant.defaultBits), bits.has_value()});
    }
    return values;
}

std::vector<FieldValue> describeFields(const Stage& stage, const PushBytes& pushed, const Objects& objects) {
    std::vector<FieldValue> values;
    if (!stage.reflection().block) return values;
    for (const Member* field : stage.reflection().block->fields()) {
        const bool set =
            pushed.isSet(field->bytes) || std::ranges::all_of(field->scalars(), [&](const Member* scalar) {
                return pushed.isSet(scalar->bytes);
            });
        values.push_back({field->path, field->type, field->bytes, memberText(*field, pushed, objects),
                          field->used, set, writersOf(*field, pushed)});
    }
    return values;
}

std::vector<const Push*> pushesSeenBy(const ExecutedDraw& draw) {
    std::map<uint64_t, const Push*> byNumber;
    for (const BoundStage& bound : draw.stages()) {
        for (const Run& run : draw.state.pushes().of(bound.stage->stage).runs())
            byNumber[run.push.number] = &run.push;
    }
    std::vector<const Push*> pushes;
    for (const auto& [number, push] : byNumber) pushes.push_back(push);
    return pushes;
}

DrawDescription describe(const ExecutedDraw& draw) {
    const Pipeline* pipeline = draw.pipeline();
    DrawDescription description{draw.number,
                                infoOf(draw.command).name,
                                pipeline != nullptr ? pipeline->id : 0,
                                boundText(pipeline, !draw.stages().empty()),
                                {draw.labels.begin(), draw.labels.end()}};
    for (const auto& [stage, owner] : draw.stages()) {
        const PushBytes& pushed = draw.state.pushes().of(stage->stage);
        description.stages.push_back(
            {stagesText(stage->stage), stage->shader->title(), stage->reflection().unreadText(),
             describeFields(*stage, pushed, draw.objects), describeBytes(*stage, owner->layout.get(), pushed),
             describeConstants(*stage), stage->reflection().workgroupSize});
    }
    for (const Push* push : pushesSeenBy(draw)) description.pushes.push_back(pushText(*push));
    return description;
}

}  // namespace pcap::inspect
