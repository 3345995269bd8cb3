#include "replay/search/draw/buffer_types.hpp"

#include "replay/search/draw/writes_finder.hpp"
#include "replay/state/step_reader.hpp"
#include "schema/api/commands/batches.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/api/counters/trace_counter.hpp"

namespace pcap::search {
namespace {

using TypedRuns = ReadbackTypes::Runs;

TypedRuns::const_iterator firstRunPast(const TypedRuns& runs, uint64_t offset) {
    const auto after = runs.upper_bound(offset);
    if (after == runs.begin()) return after;
    const auto before = std::prev(after);
    return offset - before->first < before->second.size ? before : after;
}

// With offsets from the start of `bytes`.
TypedRuns runsWithin(const TypedRuns& runs, Range bytes) {
    TypedRuns part;
    for (auto run = firstRunPast(runs, bytes.begin); run != runs.end() && run->first < bytes.end; ++run) {
        const uint64_t begin = std::max(run->first, bytes.begin);
        const uint64_t end = std::min(run->first + run->second.size, bytes.end);
        if (begin < end)
            part[begin - bytes.begin] = {end - begin, run->second.offsetInType + (begin - run->first),
                                         run->second.type};
    }
    return part;
}

void replaceRuns(TypedRuns& runs, Range bytes, const TypedRuns& content) {
    TypedRuns kept;
    auto run = firstRunPast(runs, bytes.begin);
    for (; run != runs.end() && run->first < bytes.end; run = runs.erase(run)) {
        const auto& [begin, old] = *run;
        if (begin < bytes.begin) kept[begin] = {bytes.begin - begin, old.offsetInType, old.type};
        if (begin + old.size > bytes.end)
            kept[bytes.end] = {begin + old.size - bytes.end, old.offsetInType + (bytes.end - begin),
                               old.type};
    }
    runs.merge(kept);
    for (const auto& [offset, each] : content) runs[bytes.begin + offset] = each;
}

class TypeFollower final : public CallSink {
public:
    void consume(const Call& call) override {
        reader_.consume(call);
        if (isSubmit(call.id)) {
            for (VkCommandBuffer handle : submittedCommandBuffers(call)) {
                if (const auto recording = reader_.recordings().of(objectId(handle))) follow(*recording);
            }
        } else if (const auto* readback = call.as<args::pcapReadback>()) {
            if (const TypedRuns* runs = findIn(buffers_, objectId(readback->buffer)))
                outputs[index_] = runsWithin(*runs, kAll.part(readback->offset, readback->size));
        } else if (const auto* destroy = call.as<args::vkDestroyBuffer>()) {
            buffers_.erase(objectId(destroy->buffer));
        }
        index_ += counter_.outputsOf(call).count;
        counter_.consume(call);
    }

    std::unordered_map<uint64_t, TypedRuns> outputs;

private:
    static constexpr Range kAll{0, UINT64_MAX};

    void follow(const state::Recording& recording) {
        state::Cursor cursor(reader_.objects());
        WritesFinder finder(cursor, recording.commandBuffer.device);
        std::shared_ptr<const Writes> latest;
        cursor.run(recording, [&](const Call& command) {
            finder.follow(command);
            if (!command.info().isDraw) {
                forEachAccess(command, Overloaded{[&](const operand::BufferCopy& region) { copy(region); },
                                                  [&](const operand::TexelCopy& texels) {
                                                      if (texels.writesBuffer)
                                                          buffers_.erase(objectId(texels.buffer));
                                                  },
                                                  [&](const operand::QueryCopy& results) {
                                                      buffers_.erase(objectId(results.buffer));
                                                  },
                                                  [](const auto&) {}});
            } else if (std::exchange(latest, finder.writesOf(command)) != latest) {
                for (const Target& target : latest->targets) write(target);
            }
        });
    }

    void write(const Target& target) {
        const auto* range = std::get_if<state::BufferRange>(&target.place);
        if (range == nullptr || (!target.type && !buffers_.contains(range->buffer))) return;
        // What is written with no known type is no longer of the one before.
        replaceRuns(buffers_[range->buffer], kAll.part(range->offset, range->size),
                    target.type ? TypedRuns{{0, {range->size, 0, target.type}}} : TypedRuns());
    }

    void copy(const operand::BufferCopy& region) {
        const state::Resources& resources = reader_.objects().resources();
        const state::BufferRange from =
            resources.resolved({objectId(region.srcBuffer), region.srcOffset, region.size});
        const state::BufferRange to =
            resources.resolved({objectId(region.dstBuffer), region.dstOffset, region.size});
        const TypedRuns content = runsWithin(buffers_[from.buffer], kAll.part(from.offset, from.size));
        replaceRuns(buffers_[to.buffer], kAll.part(to.offset, to.size), content);
    }

    state::StepReader reader_{{.steps = true, .calls = true},
                              {.descriptors = true, .descriptorMemory = true}};
    TraceCounter counter_;
    uint64_t index_ = 0;
    std::unordered_map<ObjectId, TypedRuns> buffers_;
};

}  // namespace

std::optional<compare::Number> numberAt(const shader::BlockType& type, uint64_t offset) {
    const std::optional<shader::BlockType::Part> part = type.scalarAt(offset);
    if (!part) return std::nullopt;
    const shader::ScalarType scalar = part->type->scalar;
    if (scalar.kind == shader::ScalarKind::Float)
        return compare::Number{part->offset, scalar.size, NumericFormat::SFLOAT};
    if (type.packsBytes && scalar.size == sizeof(uint32_t)) return std::nullopt;
    return compare::Number{
        part->offset, scalar.size,
        scalar.kind == shader::ScalarKind::Int ? NumericFormat::SINT : NumericFormat::UINT};
}

std::optional<compare::Number> ReadbackTypes::numberAt(uint64_t output, uint64_t offset) {
    if (!outputs_) {
        TypeFollower follower;
        mutate::stream(trace_, mutations_, follower);
        outputs_ = std::move(follower.outputs);
    }
    const Runs* runs = findIn(*outputs_, output);
    if (runs == nullptr) return std::nullopt;
    const auto run = firstRunPast(*runs, offset);
    if (run == runs->end() || run->first > offset) return std::nullopt;
    const auto& [begin, typed] = *run;
    std::optional<compare::Number> number =
        search::numberAt(*typed.type, offset - begin + typed.offsetInType);
    if (!number || number->offset < typed.offsetInType ||
        number->offset - typed.offsetInType + number->size > typed.size)
        return std::nullopt;
    number->offset += begin - typed.offsetInType;
    return number;
}

}  // namespace pcap::search
