#include "schema/file/codec/entry_reader.hpp"

#include <algorithm>
#include <array>

#include "schema/base/arithmetic.hpp"
#include "schema/base/error.hpp"
#include "schema/file/codec/chunk_format.hpp"
#include "schema/file/codec/decoder.hpp"

namespace pcap {
namespace {

uint8_t arrayCountOf(CommandId id) {
    static const auto counts = [] {
        std::array<uint8_t, kCommandCount> all{};
        for (const CommandInfo& command : allCommands()) {
            all[static_cast<size_t>(idOf(command))] = static_cast<uint8_t>(
                std::ranges::count_if(command.arguments->fields,
                                      [](const FieldInfo& field) { return field.shape != Shape::Value; }));
        }
        return all;
    }();
    return counts[static_cast<size_t>(id)];
}

class StandAloneContext final : public EncoderContext {
public:
    uint64_t addBlob(std::span<const std::byte> /*bytes*/) override { return 0; }
    bool takesBlobs() const override { return false; }
};

}  // namespace

Entry firstEntry(std::span<const std::byte> entries) {
    const CommandId id = commandOf(entries);
    size_t size = sizeof(EntryTag);
    if (infoOf(id).packedSize == 0)
        return entries.first(size + 2 * sizeof(EntrySize) + load<EntrySize>(&entries[size]));
    size += infoOf(id).packedSize;
    for (uint8_t left = arrayCountOf(id); left != 0; --left)
        size += sizeof(EntrySize) + load<EntrySize>(&entries[size]);
    return entries.first(size);
}

Call decodeEntry(Entry entry, Arena& arena) {
    static const Decoder::BlobSource noBlobs = [](uint64_t) -> std::span<const std::byte> {
        throw Error("an entry that must stand alone names a blob");
    };
    const CommandInfo& command = infoOf(commandOf(entry));
    const bool returned = (load<EntryTag>(entry.data()) & kUnreturnedFlag) == 0;
    const std::byte* next = entry.data() + sizeof(EntryTag);
    if (command.packedSize == 0) {
        // FlatBuffers are aligned from their end.
        const auto size = load<EntrySize>(next);
        const size_t room = roundUp(size, sizeof(uint64_t));
        std::byte* copy = arena.allocateUninitialized(room);
        std::copy_n(next + 2 * sizeof(EntrySize), size, copy + room - size);
        FlatReader flat({copy, room});
        return {idOf(command),
                Decoder(flat, arena, noBlobs)
                    .table(command, copy + room - load<EntrySize>(next + sizeof(EntrySize))),
                returned};
    }
    const std::span<Elements> columns = arena.make<Elements>(1 + command.arguments->fields.size());
    columns[0] = {std::exchange(next, next + command.packedSize), 1};
    for (const FieldInfo& field : command.arguments->fields) {
        if (field.shape == Shape::Value) continue;
        const auto size = load<EntrySize>(next);
        columns[1 + field.slot] = {arena.copyBytes(next + sizeof size, size), size / storedSize(field)};
        next += sizeof size + size;
    }
    std::byte* arguments = arena.allocate(command.arguments->size);
    FlatReader flat({});
    Decoder(flat, arena, noBlobs).packed(command, columns, arguments);
    return {idOf(command), arguments, returned};
}

Entry entryOf(const Call& call, Encoder& encoder) {
    StandAloneContext context;
    return encoder.encode(call, call.returned, context);
}

}  // namespace pcap
