// How a chunk stores a call that is like an earlier one: `repeats` and `patches` of docs/format.md.
// Programs say nearly the same again and again, and leaving that out costs far less than having zstd find it.
#pragma once

#include <algorithm>
#include <bit>

#include "schema/api/api.hpp"
#include "schema/base/bytes.hpp"

namespace pcap {

// 0 for a call that takes the next entry of its column. For a table, the entry's number, from 1.
using Repeat = uint16_t;
constexpr Repeat kRepeatsLatestStruct = 1;

enum class Storage : uint8_t {
    Table,
    Struct,
    StructWithData,    // and one array of untyped data, which a repeat patches
    StructWithArrays,  // never repeated
};

inline Storage storageOf(const CommandInfo& command) {
    if (command.packedSize == 0) return Storage::Table;
    Storage storage = Storage::Struct;
    for (const FieldInfo& field : command.arguments->fields) {
        if (field.shape == Shape::Value) continue;
        const bool isOnlyData = storage == Storage::Struct && field.element == Element::Byte;
        storage = isOnlyData ? Storage::StructWithData : Storage::StructWithArrays;
    }
    return storage;
}

// For each 32 words of the data, a patch has a mask, and then the words whose bits are set in it.
namespace patch {

using Word = uint32_t;
constexpr size_t kWordSize = sizeof(Word);
constexpr size_t kBytesInMask = 32 * kWordSize;
constexpr size_t kLargestData = 256;
constexpr size_t kLargestPatch = kLargestData + kLargestData / kBytesInMask * kWordSize;

constexpr bool suits(size_t dataSize) {
    return dataSize <= kLargestData && dataSize % kWordSize == 0;
}

// Writes what turns `latest` into `now`, and returns its size. `latest` becomes `now`.
[[gnu::always_inline]] inline size_t make(std::byte* latest, const std::byte* now, size_t size,
                                          std::byte* patch) {
    std::byte* next = patch;
    for (size_t start = 0; start < size; start += kBytesInMask) {
        const size_t end = std::min(size, start + kBytesInMask);
        std::byte* maskPlace = next;
        next += kWordSize;
        Word mask = 0;
        const auto compare = [&](size_t at) {
            const auto word = load<Word>(now + at);
            if (word == load<Word>(latest + at)) return;
            mask |= Word{1} << (at - start) / kWordSize;
            store(latest + at, word);
            store(next, word);
            next += kWordSize;
        };
        size_t at = start;
        for (; at + 2 * kWordSize <= end; at += 2 * kWordSize) {
            if (load<uint64_t>(now + at) == load<uint64_t>(latest + at)) continue;
            compare(at);
            compare(at + kWordSize);
        }
        if (at < end) compare(at);
        store(maskPlace, mask);
    }
    return static_cast<size_t>(next - patch);
}

// Takes one patch off the front of `words`. False if it is cut short, or reaches past the data.
inline bool apply(Elements& words, std::byte* data, size_t size) {
    const std::byte* next = words.data;
    size_t left = words.count;
    for (size_t start = 0; start < size; start += kBytesInMask) {
        if (left-- == 0) return false;
        auto mask = load<Word>(next);
        for (next += kWordSize; mask != 0; mask &= mask - 1, next += kWordSize) {
            const size_t at = start + static_cast<size_t>(std::countr_zero(mask)) * kWordSize;
            if (left-- == 0 || at >= size) return false;
            std::memcpy(data + at, next, kWordSize);
        }
    }
    words = {next, left};
    return true;
}

}  // namespace patch

}  // namespace pcap
