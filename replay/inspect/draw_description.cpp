#include "replay/inspect/draw_description.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "replay/inspect/value_text.hpp"

namespace pcap::inspect {
namespace {

FieldValue describeField(const Member& field, const PushBytes& pushed, const Objects& objects) {
    FieldValue value{field.path, field.type, field.bytes, memberText(field, pushed, objects),
                     field.used, true};
    std::set<uint64_t> pushes;
    for (const Member* scalar : field.scalars()) {
        for (uint32_t offset = scalar->bytes.begin; offset < scalar->bytes.end;) {
            const Run* run = pushed.runAt(offset);
            if (run != nullptr) pushes.insert(run->push.number);
            value.set &= run != nullptr;
            offset = run != nullptr ? run->bytes.end : offset + 1;
        }
    }
    value.pushes.assign(pushes.begin(), pushes.end());
    return value;
}

}  // namespace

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

DrawDescription describe(const ExecutedDraw& draw) {
    const Pipeline* pipeline = draw.pipeline();
    DrawDescription description{draw.number,
                                infoOf(draw.command).name,
                                pipeline != nullptr ? pipeline->id : 0,
                                boundText(pipeline, !draw.stages().empty()),
                                {draw.labels.begin(), draw.labels.end()}};
    std::map<uint64_t, const Push*> pushes;
    for (const auto& [stage, owner] : draw.stages()) {
        const Reflection& reflection = stage->reflection();
        const PushBytes& pushed = draw.state.pushes().of(stage->stage);
        StageDescription& described = description.stages.emplace_back(
            StageDescription{stagesText(stage->stage),
                             stage->shader->title(),
                             reflection.problem,
                             {},
                             describeBytes(*stage, owner->layout.get(), pushed),
                             describeConstants(*stage),
                             reflection.workgroupSize});
        for (const Run& run : pushed.runs()) pushes[run.push.number] = &run.push;
        if (!reflection.block) continue;
        for (const Member* field : reflection.block->fields()) {
            described.fields.push_back(describeField(*field, pushed, draw.objects));
        }
    }
    for (const auto& [number, push] : pushes) description.pushes.push_back(pushText(*push));
    return description;
}

}  // namespace pcap::inspect
