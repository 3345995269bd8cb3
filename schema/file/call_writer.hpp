#pragma once

#include "schema/file/chunk_writer.hpp"
#include "schema/file/codec/encoder.hpp"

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
    uint64_t addBlob(std::span<const std::byte> bytes) override {
        if (chunks_.isFull()) chunks_.flush();
        return chunks_.addBlob(bytes);
    }

    ChunkWriter& chunks_;
    Encoder encoder_;
};

}  // namespace pcap
