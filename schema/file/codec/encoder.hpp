#pragma once

#include <memory>
#include <span>

#include "schema/api/call.hpp"

namespace pcap {

// What the encoder cannot know by itself. The defaults suit calls whose handles are ids already.
class EncoderContext {
public:
    virtual ~EncoderContext() = default;
    // Puts a blob into the trace, ahead of the call, and returns its number.
    virtual uint64_t addBlob(std::span<const std::byte> bytes) = 0;
    // If not, all data stays in the entry, which then stands alone.
    virtual bool takesBlobs() const { return true; }
    // Never asked about a null handle.
    virtual ObjectId idOf(uint64_t handle, VkObjectType type, const FieldInfo& field, bool isOutput);
    // The struct, or a copy of it without the pointers that must not be followed. Not asked for packed
    // commands.
    virtual const void* scrubbed(const StructInfo& info, const void* data);
    // A struct that is left out of an input's pNext chain. The default refuses it.
    virtual void skipped(VkStructureType sType);
};

// Turns calls into the entries of entries.hpp.
class Encoder {
public:
    Encoder();
    ~Encoder();

    // The entry is valid until the next one is made. Outputs are left out unless `withOutputs`; a VkResult
    // is left out only if the call has not returned.
    std::span<const std::byte> encode(const Call& call, bool withOutputs, EncoderContext& context);

private:
    class Builder;
    std::unique_ptr<Builder> builder_;
};

}  // namespace pcap
