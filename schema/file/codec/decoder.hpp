#pragma once

#include <functional>
#include <span>

#include "schema/api/call.hpp"
#include "schema/file/codec/flat_reader.hpp"

namespace pcap {

// Turns the stored arguments of one call into Vulkan's structs, which may point into the chunk.
// Throws Malformed for whatever a consumer could not rely on.
class Decoder {
public:
    // The bytes need last only until the next blob is asked for.
    using BlobSource = std::function<std::span<const std::byte>(uint64_t number)>;

    Decoder(FlatReader& flat, Arena& arena, const BlobSource& blobs)
        : flat_(flat), arena_(arena), blobs_(blobs) {}

    const void* table(const CommandInfo& command, const std::byte* start);

    // `columns` are the command's own and those of its arrays. This takes what it reads off their fronts.
    // `arguments` holds zeros, or an earlier call of the command.
    void packed(const CommandInfo& command, std::span<Elements> columns, std::byte* arguments);

private:
    using Table = FlatReader::Table;

    void readStruct(const StructInfo& info, const std::byte* start, std::byte* owner, bool isOutput,
                    bool isLink);
    void readSingle(const FieldInfo& field, const Table& table, std::byte* owner, bool isOutput);
    void readCounted(const StructInfo& info, const FieldInfo& field, const Table& table, std::byte* owner,
                     bool isOutput);
    void readElements(const FieldInfo& field, Elements stored, std::byte* destination, bool isOutput);
    const std::byte* readArray(const FieldInfo& field, Elements stored, bool isOutput);
    void readChain(Elements links, VkBaseOutStructure* last, bool isOutput);
    const std::byte* joinBlobs(Elements numbers, uint64_t size);
    void fillAbsent(const StructInfo& info, const FieldInfo& field, std::byte* owner, uint64_t count);

    std::byte* allocate(uint64_t count, size_t elementSize);
    void spend(uint64_t count, size_t elementSize);
    void spendOfCall(uint64_t size);

    FlatReader& flat_;
    Arena& arena_;
    const BlobSource& blobs_;
    size_t budget_ = kLargestCall;
};

}  // namespace pcap
