#include "schema/chunk_reader.hpp"

#include <fmt/core.h>

#include "schema/entries.hpp"

namespace pcap {

ChunkReader::ChunkReader(std::vector<std::byte> bytes) : bytes_(std::move(bytes)), flat_(bytes_) {
    const FlatReader::Table root(flat_, flat_.sizePrefixedRoot());
    callsBefore_ = root.number<uint64_t>(kFirstCallSlot);
    blobsBefore_ = root.number<uint64_t>(kFirstBlobSlot);
    order_ = root.vector(kOrderSlot, sizeof(CommandId));
    unreturned_ = root.vector(kUnreturnedSlot, sizeof(uint32_t));
    findColumns(root);

    const Elements blobs = root.vector(kBlobsSlot, kOffsetSize);
    if (blobs.count > kMostBlobsInChunk) throw PastLimit("blobs in one chunk", kMostBlobsInChunk);
    for (size_t i = 0; i < blobs.count; ++i) {
        const FlatReader::Table blob(flat_, flat_.follow(blobs, i));
        const Elements data = blob.vector(kBlobDataSlot, 1);
        if (data.count > kLargestBlob) throw PastLimit("bytes in one blob", kLargestBlob);
        blobs_.push_back({{data.data, data.count}, blob.number<uint64_t>(kBlobSameAsSlot)});
    }
}

void ChunkReader::findColumns(const FlatReader::Table& root) {
    columns_.resize(allCommands().front().column);
    for (const CommandInfo& command : allCommands()) {
        columns_.push_back(
            root.vector(command.column, command.packedSize != 0 ? command.packedSize : kOffsetSize));
        if (command.packedSize == 0) continue;
        for (const FieldInfo& field : command.arguments->fields) {
            if (field.shape != Shape::Array) continue;
            columns_.push_back(root.vector(command.column + 1U + field.slot, storedSize(field)));
        }
    }
}

std::optional<Call> ChunkReader::next(Arena& arena, const Decoder::BlobSource& blobSource) {
    if (nextCall_ == order_.count) return std::nullopt;
    Call call{load<CommandId>(order_.data + nextCall_ * sizeof(CommandId))};
    if (static_cast<size_t>(call.id) >= kCommandCount) {
        throw Malformed(
            fmt::format("command {} is unknown; a newer pcap may know it", static_cast<int>(call.id)));
    }
    if (unreturned_.count != 0 && load<uint32_t>(unreturned_.data) == nextCall_) {
        call.returned = false;
        unreturned_ = {unreturned_.data + sizeof(uint32_t), unreturned_.count - 1};
    }

    const CommandInfo& command = call.info();
    try {
        Elements& column = columns_[command.column];
        if (column.count == 0) throw Malformed("its arguments are missing");
        Decoder decoder(flat_, arena, blobSource);
        if (command.packedSize != 0) {
            call.arguments = decoder.packed(command, std::span(columns_).subspan(command.column));
        } else {
            call.arguments = decoder.table(command, flat_.follow(column, 0));
            column = {column.data + kOffsetSize, column.count - 1};
        }
    } catch (const Malformed& fault) {
        throw Malformed(
            fmt::format("in record {}, {}: {}", callsBefore_ + nextCall_, command.name, fault.what()));
    }
    ++nextCall_;
    return call;
}

}  // namespace pcap
