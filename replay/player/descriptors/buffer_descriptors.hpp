// The descriptors of the trace that point into buffers, in the terms of the live buffers.
#pragma once

#include <optional>

#include "replay/player/context.hpp"
#include "replay/state/descriptors/bound_descriptors.hpp"

namespace pcap::player {

struct BufferDescriptor {
    VkDescriptorType type;
    ObjectId buffer;
    uint64_t offset;  // in the live buffer, so with its bias
    uint64_t size;
};

// Nothing for a null descriptor, one of another kind, or one outside its buffer.
std::optional<BufferDescriptor> bufferDescriptorOf(const Context& context,
                                                   const state::Descriptor& descriptor);

// The number of bytes by which the descriptor's offset is past an offset that is aligned for this device.
uint64_t shiftOf(const Context& context, const BufferDescriptor& descriptor, uint64_t dynamicOffset = 0);

// Visits each binding of a layout that can point into buffers.
template <class Visit>
void forEachBufferBinding(const state::SetLayout& layout, const Visit& visit) {
    for (const auto& [number, binding] : layout.bindings) {
        const DescriptorSource source = sourceOf(binding.type);
        if (source == DescriptorSource::BufferInfo || source == DescriptorSource::TexelBufferView ||
            binding.type == VK_DESCRIPTOR_TYPE_MUTABLE_EXT)
            visit(number);
    }
}

}  // namespace pcap::player
