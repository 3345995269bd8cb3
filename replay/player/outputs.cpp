#include "replay/player/outputs.hpp"

#include "replay/player/failure.hpp"
#include "schema/api/formats.hpp"
#include "schema/base/fingerprint.hpp"

namespace pcap::player {

bool fitsIn(const PcapImageShape& shape, uint64_t size) {
    const auto row = copyFootprint(shape.format, shape.aspect, {shape.width, 1, 1}, 1, 0, 0);
    if (!row || row->size == 0 || shape.height == 0 || shape.rowPitch < row->size) return false;
    return liesWithin(shape.offset, row->size, size) &&
           shape.height - 1 <= (size - shape.offset - row->size) / shape.rowPitch;
}

std::optional<Output> Outputs::beginQueries(ObjectId pool, const QueryResults& results) {
    return begin({.kind = OutputKind::Query,
                  .written = results.written,
                  .source = pool,
                  .size = results.uses.size() * results.valuesInQuery * sizeof(uint64_t)});
}

std::optional<Output> Outputs::beginReadback(const Call& call, ObjectId source, uint64_t size,
                                             const PcapImageShape* shape) {
    Output output{.kind = OutputKind::Readback,
                  .written = counter_.outputsOf(call).written,
                  .source = source,
                  .size = size};
    if (shape != nullptr && fitsIn(*shape, size)) output.shape = *shape;
    return begin(output);
}

std::optional<Output> Outputs::beginFrame(ObjectId swapchain, uint32_t imageIndex,
                                          const PcapImageShape& shape) {
    const Output output{.kind = OutputKind::Frame,
                        .written = counter_.counts().moment(),
                        .source = swapchain,
                        .size = shape.rowPitch * shape.height,
                        .shape = shape};
    return latestPresents_[{swapchain, imageIndex}] = begin(output);
}

std::optional<Output> Outputs::begin(Output output) {
    output.index = count_++;
    output.number = countOfKind_[static_cast<size_t>(output.kind)]++;
    output.draws = counter_.counts().draws;
    if (!sink_.wants(output)) return std::nullopt;
    return output;
}

void Outputs::deliver(Output output, std::span<const std::byte> bytes, const PcapReference* reference) {
    // The time that the sink takes is not the driver's.
    const Progress::Stage stage = progress_.stage.exchange(Progress::Stage::Outside);
    output.hash = fingerprint(bytes);
    sink_.take(output, bytes);
    if (reference != nullptr) sink_.takeReference(output, *reference);
    ++progress_.steps;
    progress_.stage = stage;
}

void Outputs::takeReference(const args::pcapPresentReference& record) {
    const auto present = latestPresents_.extract({objectId(record.swapchain), record.imageIndex});
    if (present && present.mapped()) sink_.takeReference(*present.mapped(), *record.pReference);
}

}  // namespace pcap::player
