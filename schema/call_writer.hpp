#pragma once

#include <fmt/core.h>

#include "schema/chunk_writer.hpp"
#include "schema/encoder.hpp"
#include "schema/error.hpp"

namespace pcap {

// Adds calls whose handles are ids already to a ChunkWriter, and flushes each chunk that is full.
class CallWriter final : private EncoderContext {
public:
    explicit CallWriter(ChunkWriter& chunks) : chunks_(chunks) {}

    void write(const Call& call) {
        chunks_.add(encoder_.encode(call, call.returned, *this));
        if (chunks_.isFull()) chunks_.flush();
    }

private:
    ObjectId idOf(uint64_t handle, VkObjectType /*type*/, const FieldInfo& /*field*/,
                  bool /*isOutput*/) override {
        return objectId(handle);
    }

    uint64_t addBlob(std::span<const std::byte> bytes) override {
        if (chunks_.isFull()) chunks_.flush();
        return chunks_.addBlob(bytes);
    }

    void skipped(VkStructureType sType) override {
        throw Error(
            fmt::format("a trace cannot hold a struct of type {} in a pNext chain", static_cast<int>(sType)));
    }

    ChunkWriter& chunks_;
    Encoder encoder_;
};

}  // namespace pcap
