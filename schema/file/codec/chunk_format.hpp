// The field ids of trace.fbs that the generated tables do not give.
#pragma once

#include <cstddef>
#include <cstdint>

#include "schema/api/api.hpp"
#include "schema/base/limits.hpp"

namespace pcap {

enum ChunkSlot : uint16_t {
    kOrderSlot,
    kFirstCallSlot,
    kFirstBlobSlot,
    kBlobsSlot,
    kUnreturnedSlot,
    kRepeatsSlot,
    kPatchesSlot
};
enum BlobSlot : uint16_t { kBlobDataSlot, kBlobSameAsSlot };

// Chain id N is member (N - 1) % 255 + 1 of union (N - 1) / 255. Each union takes two slots of a Link.
constexpr uint32_t kUnionMembers = 255;

constexpr size_t kChunkTarget = size_t{4} << 20;

constexpr uint16_t vtableOffset(uint32_t slot) {
    return static_cast<uint16_t>((slot + 2) * sizeof(uint16_t));
}

// Of one element of a number, handle, plain struct or byte field.
inline size_t storedSize(const FieldInfo& field) {
    return field.element == Element::Handle ? sizeof(uint32_t) : field.elementSize;
}

inline size_t storedAlignment(const FieldInfo& field) {
    return field.element == Element::Plain ? allStructs()[field.type].alignment : storedSize(field);
}

static_assert(sizeof(size_t) == 8 && sizeof(void*) == 8, "sizes and handles are copied as 64 bits");

}  // namespace pcap
