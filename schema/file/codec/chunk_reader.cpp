#include "schema/file/codec/chunk_reader.hpp"

#include <fmt/format.h>

#include "schema/file/codec/entries.hpp"

namespace pcap {

ChunkReader::ChunkReader(std::vector<std::byte> bytes) : bytes_(std::move(bytes)), flat_(bytes_) {
    const FlatReader::Table root(flat_, flat_.sizePrefixedRoot());
    callsBefore_ = root.number<uint64_t>(kFirstCallSlot);
    blobsBefore_ = root.number<uint64_t>(kFirstBlobSlot);
    order_ = root.vector(kOrderSlot, sizeof(CommandId));
    unreturned_ = root.vector(kUnreturnedSlot, sizeof(uint32_t));
    repeats_ = root.vector(kRepeatsSlot, sizeof(Repeat));
    if (repeats_.count != 0 && repeats_.count != order_.count)
        throw Malformed("its repeats do not fit its calls");
    patches_ = root.vector(kPatchesSlot, patch::kWordSize);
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

bool ChunkReader::next(Call& call, Arena& arena, const Decoder::BlobSource& blobSource) {
    if (nextCall_ == order_.count) return false;
    call.id = load<CommandId>(order_.data + nextCall_ * sizeof(CommandId));
    call.returned = true;
    if (static_cast<size_t>(call.id) >= kCommandCount) {
        throw Malformed(
            fmt::format("command {} is unknown; a newer pcap may know it", static_cast<int>(call.id)));
    }
    if (unreturned_.count != 0 && load<uint32_t>(unreturned_.data) == nextCall_) {
        call.returned = false;
        unreturned_ = {unreturned_.data + sizeof(uint32_t), unreturned_.count - 1};
    }

    const Repeat repeat = repeats_.count == 0 ? 0 : load<Repeat>(repeats_.data + nextCall_ * sizeof(Repeat));
    Latest& latest = latest_[static_cast<size_t>(call.id)];
    try {
        if (repeat == 0) {
            call.arguments = readEntry(call.info(), latest, Decoder(flat_, arena, blobSource));
        } else if (latest.storage == Storage::Table) {
            call.arguments = repeatTable(call.info(), latest, repeat, Decoder(flat_, arena, blobSource));
        } else if (repeat != kRepeatsLatestStruct || latest.storage == Storage::StructWithArrays) {
            throw Malformed("it is a repeat that its command cannot have");
        } else {
            call.arguments = latest.arguments;
            if (latest.storage == Storage::StructWithData) {
                if (!latest.isPatched) beginPatching(call.info(), latest);
                if (!patch::apply(patches_, latest.data, latest.dataSize))
                    throw Malformed("its patch is cut short, or reaches past its data");
            }
        }
    } catch (const Malformed& fault) {
        throw Malformed(
            fmt::format("in record {}, {}: {}", callsBefore_ + nextCall_, call.info().name, fault.what()));
    }
    ++nextCall_;
    return true;
}

const void* ChunkReader::readEntry(const CommandInfo& command, Latest& latest, Decoder decoder) {
    Elements& column = columns_[command.column];
    if (column.count == 0) throw Malformed("its arguments are missing");
    ++latest.entries;
    if (command.packedSize == 0) {
        const std::byte* table = flat_.follow(column, 0);
        column = {column.data + kOffsetSize, column.count - 1};
        return decoder.table(command, table);
    }
    if (latest.arguments == nullptr) {
        latest.arguments = kept_.allocate(command.arguments->size);
        latest.storage = storageOf(command);
    }
    latest.isPatched = false;
    decoder.packed(command, std::span(columns_).subspan(command.column), latest.arguments);
    return latest.arguments;
}

// A struct that was never read comes here too, and has no entries.
const void* ChunkReader::repeatTable(const CommandInfo& command, const Latest& latest, Repeat repeat,
                                     Decoder decoder) {
    if (repeat > latest.entries) throw Malformed("it repeats a call that has not come yet");
    const size_t stepsBack = latest.entries - repeat + 1;
    return decoder.table(command, flat_.follow(columns_[command.column].data - stepsBack * kOffsetSize));
}

// The latest entry's data is the last that was taken from the column after the command's own.
void ChunkReader::beginPatching(const CommandInfo& command, Latest& latest) {
    const FieldInfo& field = *std::ranges::find(command.arguments->fields, Shape::Array, &FieldInfo::shape);
    latest.dataSize = field.count(latest.arguments);
    if (!patch::suits(latest.dataSize)) throw Malformed("it has a patch for data of a size that takes none");
    latest.isPatched = true;
    if (latest.dataSize == 0) return;
    if (latest.data == nullptr) latest.data = kept_.allocate(patch::kLargestData);
    std::memcpy(latest.data, columns_[command.column + 1U].data - latest.dataSize, latest.dataSize);
    store(latest.arguments + field.offset, latest.data);
}

}  // namespace pcap
