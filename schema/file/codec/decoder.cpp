#include "schema/file/codec/decoder.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "schema/file/codec/entries.hpp"

namespace pcap {
namespace {

[[noreturn]] void refuse(const StructInfo& info, const FieldInfo& field, std::string_view fault) {
    throw Malformed(fmt::format("{}.{} {}", info.name, field.name, fault));
}

bool hasCount(const FieldInfo& field) {
    return field.shape == Shape::Array ||
           (field.shape == Shape::FixedArray && field.element != Element::String);
}

size_t vectorElementSize(const FieldInfo& field) {
    return field.element == Element::Struct || field.element == Element::String ? kOffsetSize
                                                                                : storedSize(field);
}

void setConstants(const StructInfo& info, std::byte* owner) {
    for (const FieldInfo& field : info.fields) {
        if (field.element == Element::Constant) store(owner + field.offset, field.type);
        if (field.element == Element::Struct && field.shape == Shape::Value) {
            setConstants(allStructs()[field.type], owner + field.offset);
        }
    }
}

uint32_t unionCount() {
    static const uint32_t count = [] {
        uint32_t unions = 0;
        while (findChainStructById(unions * kUnionMembers + 1) != nullptr) ++unions;
        return unions;
    }();
    return count;
}

}  // namespace

const void* Decoder::table(const CommandInfo& command, const std::byte* start) {
    std::byte* arguments = arena_.allocate(command.arguments->size);
    readStruct(*command.arguments, start, arguments, false, false);
    return arguments;
}

void Decoder::packed(const CommandInfo& command, std::span<Elements> columns, std::byte* arguments) {
    const StructInfo& info = *command.arguments;
    const std::byte* stored = std::exchange(columns[0].data, columns[0].data + command.packedSize);
    --columns[0].count;
    bool hasArrays = false;
    for (const FieldInfo& field : info.fields) {
        if (field.shape != Shape::Value) {
            hasArrays = true;
        } else if (storedSize(field) == sizeof(uint32_t)) {
            store(arguments + field.offset, load<uint32_t>(stored + field.slot));
        } else {
            std::memcpy(arguments + field.offset, stored + field.slot, field.elementSize);
        }
    }
    if (!hasArrays) return;
    for (const FieldInfo& field : info.fields) {
        if (field.shape == Shape::Value) continue;
        Elements& column = columns[1 + field.slot];
        const uint64_t count = field.count(arguments);
        if (count > column.count) refuse(info, field, "is shorter than its count");
        store(arguments + field.offset, count == 0 ? nullptr : readArray(field, {column.data, count}, false));
        column = {column.data + count * storedSize(field), column.count - count};
    }
}

void Decoder::readStruct(const StructInfo& info, const std::byte* start, std::byte* owner, bool isOutput,
                         bool isLink) {
    const Table table(flat_, start);
    // Counts come from other fields, so those go first.
    for (const FieldInfo& field : info.fields) {
        if (field.element == Element::Constant) {
            store(owner + field.offset, field.type);
        } else if (field.element == Element::Chain) {
            if (isLink) continue;
            readChain(table.vector(field.slot, kOffsetSize), reinterpret_cast<VkBaseOutStructure*>(owner),
                      isOutput);
        } else if (!hasCount(field) && field.isInUse(owner)) {
            readSingle(field, table, owner, isOutput || field.output);
            const bool isPointer = field.shape == Shape::Pointer ||
                                   (field.element == Element::String && field.shape == Shape::Value);
            if (isPointer && load<const void*>(owner + field.offset) == nullptr)
                fillAbsent(info, field, owner, 1);
        }
    }
    for (const FieldInfo& field : info.fields) {
        if (hasCount(field)) readCounted(info, field, table, owner, isOutput || field.output);
    }
}

void Decoder::readSingle(const FieldInfo& field, const Table& table, std::byte* owner, bool isOutput) {
    std::byte* member = owner + field.offset;
    const auto place = [&] {
        if (field.shape == Shape::Value) return member;
        std::byte* pointee = allocate(1, field.elementSize);
        store(member, pointee);
        return pointee;
    };

    if (field.element == Element::String) {
        const std::byte* start = table.target(field.slot);
        if (start == nullptr) return;
        const std::string_view text = flat_.stringAt(start);
        spend(text.size(), 1);
        if (field.shape == Shape::Value) {
            store(member, text.data());
        } else {
            std::memcpy(member, text.data(), std::min<size_t>(text.size(), field.fixedCount - 1));
        }
    } else if (field.element == Element::Struct) {
        const std::byte* start = table.target(field.slot);
        if (start != nullptr) {
            readStruct(allStructs()[field.type], start, place(), isOutput, false);
        } else if (field.shape == Shape::Value) {
            throw Malformed(fmt::format("{} is missing", field.name));
        }
    } else if (field.shape == Shape::Value || field.element == Element::Plain) {
        const std::byte* value = table.inlineField(field.slot, storedSize(field));
        if (value != nullptr) std::memcpy(place(), value, storedSize(field));
    } else if (const Elements value = table.vector(field.slot, storedSize(field)); value.count == 1) {
        std::memcpy(place(), value.data, storedSize(field));
    }
}

void Decoder::readCounted(const StructInfo& info, const FieldInfo& field, const Table& table,
                          std::byte* owner, bool isOutput) {
    uint64_t count = field.count != nullptr ? field.count(owner) : field.fixedCount;
    Elements stored = table.vector(field.slot, vectorElementSize(field));
    if (stored.data == nullptr && field.element == Element::Blob) {
        const Elements numbers = table.vector(field.slot + 1U, sizeof(uint64_t));
        if (numbers.data != nullptr) return store(owner + field.offset, joinBlobs(numbers, count));
    }
    if (field.shape == Shape::FixedArray) {
        // A driver that does not know an output struct leaves the program's garbage in its count.
        const bool isNumber = field.element != Element::Struct && field.element != Element::Handle;
        if (isOutput && isNumber) count = std::min<uint64_t>(count, field.fixedCount);
        if (count > field.fixedCount) refuse(info, field, "has a count past its end");
    } else if (stored.data == nullptr) {
        fillAbsent(info, field, owner, count);
        return;
    }
    if (stored.count != count) {
        refuse(info, field, fmt::format("has {} elements where its count says {}", stored.count, count));
    }
    if (field.shape == Shape::FixedArray) {
        readElements(field, stored, owner + field.offset, isOutput);
    } else {
        store(owner + field.offset, readArray(field, stored, isOutput));
    }
}

const std::byte* Decoder::readArray(const FieldInfo& field, Elements stored, bool isOutput) {
    const bool isAsInMemory = field.element != Element::Struct && field.element != Element::String &&
                              field.element != Element::Handle;
    // Drivers read untyped data, such as SPIR-V and push constants, as words.
    const size_t alignment = std::max(storedAlignment(field), sizeof(uint32_t));
    if (isAsInMemory && reinterpret_cast<uintptr_t>(stored.data) % alignment == 0) {
        spend(stored.count, field.elementSize);
        return stored.data;
    }
    std::byte* array = allocate(stored.count, field.elementSize);
    readElements(field, stored, array, isOutput);
    return array;
}

void Decoder::readElements(const FieldInfo& field, Elements stored, std::byte* destination, bool isOutput) {
    for (size_t i = 0; i < stored.count; ++i, destination += field.elementSize) {
        if (field.element == Element::Struct) {
            readStruct(allStructs()[field.type], flat_.follow(stored, i), destination, isOutput, false);
        } else if (field.element == Element::String) {
            const std::string_view text = flat_.stringAt(flat_.follow(stored, i));
            spend(text.size(), 1);
            store(destination, text.data());
        } else if (field.element == Element::Handle) {
            store(destination, uint64_t{load<ObjectId>(stored.data + i * sizeof(ObjectId))});
        } else {
            std::memcpy(destination, stored.data, stored.count * field.elementSize);
            return;
        }
    }
}

void Decoder::readChain(Elements links, VkBaseOutStructure* last, bool isOutput) {
    if (links.count > kLongestChain) throw PastLimit("structs in one pNext chain", kLongestChain);
    for (size_t i = 0; i < links.count; ++i) {
        const Table link(flat_, flat_.follow(links, i));
        const StructInfo* info = nullptr;
        const std::byte* start = nullptr;
        for (uint32_t group = 0; group < unionCount() && start == nullptr; ++group) {
            const auto member = link.number<uint8_t>(2 * group);
            if (member == 0) continue;
            info = findChainStructById(group * kUnionMembers + member);
            start = link.target(2 * group + 1);
        }
        if (info == nullptr || start == nullptr) throw Malformed("a pNext chain holds an unknown struct");
        std::byte* next = allocate(1, info->size);
        readStruct(*info, start, next, isOutput, true);
        last = last->pNext = reinterpret_cast<VkBaseOutStructure*>(next);
    }
}

const std::byte* Decoder::joinBlobs(Elements numbers, uint64_t size) {
    spend(numbers.count, sizeof(uint64_t));
    spendOfCall(size);
    if (size > numbers.count * kLargestBlob) throw Malformed("its blobs are shorter than their size says");
    std::byte* joined = arena_.allocateUninitialized(size);
    size_t done = 0;
    for (size_t i = 0; i < numbers.count; ++i) {
        const std::span<const std::byte> blob = blobs_(load<uint64_t>(numbers.data + i * sizeof(uint64_t)));
        if (blob.size() > size - done) throw Malformed("its blobs are longer than their size says");
        std::copy(blob.begin(), blob.end(), joined + done);
        done += blob.size();
    }
    if (done != size) throw Malformed("its blobs are shorter than their size says");
    return joined;
}

// The outputs of a call that failed or never returned are not stored.
void Decoder::fillAbsent(const StructInfo& info, const FieldInfo& field, std::byte* owner, uint64_t count) {
    if (field.optional || count == 0) return;
    if (!field.output) refuse(info, field, "is missing");
    std::byte* zeros = allocate(count, field.elementSize);
    for (uint64_t i = 0; field.element == Element::Struct && i < count; ++i) {
        setConstants(allStructs()[field.type], zeros + i * field.elementSize);
    }
    store(owner + field.offset, zeros);
}

std::byte* Decoder::allocate(uint64_t count, size_t elementSize) {
    spend(count, elementSize);
    return arena_.allocate(count * elementSize);
}

void Decoder::spend(uint64_t count, size_t elementSize) {
    if (elementSize > 1 && count > kLongestArray) throw PastLimit("elements in one array", kLongestArray);
    spendOfCall(count * elementSize);
    flat_.spend(count * elementSize);
}

void Decoder::spendOfCall(uint64_t size) {
    if (size > budget_) throw PastLimit("bytes of arguments in one call", kLargestCall);
    budget_ -= size;
}

}  // namespace pcap
