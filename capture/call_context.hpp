#pragma once

#include "capture/hooks.hpp"
#include "capture/object_table.hpp"
#include "schema/file/codec/encoder.hpp"

namespace pcap::capture {

// Gives the encoder the ids of a program's call. Since every handle passes through here, this is also where
// objects enter and leave the tables.
class CallContext final : public EncoderContext {
public:
    CallContext(Invocation& invocation, const Call& call) : invocation_(invocation), call_(call) {}

    uint64_t addBlob(std::span<const std::byte> bytes) override;
    bool takesBlobs() const override;
    ObjectId idOf(uint64_t handle, VkObjectType type, const FieldInfo& field, bool isOutput) override;
    const void* scrubbed(const StructInfo& info, const void* data) override;
    void skipped(VkStructureType sType) override;

private:
    ObjectTable* tableOf(VkObjectType type) const;
    ObjectId add(ObjectTable& table, VkObjectType type, uint64_t handle);
    ObjectId parentOfNewObjects() const;

    Invocation& invocation_;
    const Call& call_;
};

}  // namespace pcap::capture
