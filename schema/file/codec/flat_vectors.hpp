// Vectors whose element type is known only at run time.
#pragma once

#include <flatbuffers/flatbuffers.h>

#include "schema/base/bytes.hpp"

namespace pcap {

inline flatbuffers::uoffset_t addVector(flatbuffers::FlatBufferBuilder& builder, const void* data,
                                        size_t count, size_t elementSize, size_t alignment) {
    const size_t size = count * elementSize;
    builder.ForceVectorAlignment(size, 1, alignment);
    uint8_t* bytes = nullptr;
    const flatbuffers::uoffset_t vector = builder.CreateUninitializedVector(size, &bytes).o;
    if (size != 0) std::memcpy(bytes, data, size);
    store(bytes - sizeof(flatbuffers::uoffset_t), static_cast<flatbuffers::uoffset_t>(count));
    return vector;
}

inline flatbuffers::uoffset_t addOffsetVector(flatbuffers::FlatBufferBuilder& builder, const void* offsets,
                                              size_t count) {
    return builder.CreateVector(static_cast<const flatbuffers::Offset<void>*>(offsets), count).o;
}

}  // namespace pcap
