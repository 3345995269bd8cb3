#include "replay/player/descriptors/buffer_descriptors.hpp"

namespace pcap::player {

std::optional<BufferDescriptor> bufferDescriptorOf(const Context& context,
                                                   const state::Descriptor& descriptor) {
    state::BufferRange range{descriptor.resource, descriptor.offset, descriptor.size};
    if (sourceOf(descriptor.type) == DescriptorSource::TexelBufferView) {
        const state::BufferRange* view = context.traced.resources().bufferRange(descriptor.resource);
        range = view != nullptr ? *view : state::BufferRange{};
    } else if (sourceOf(descriptor.type) != DescriptorSource::BufferInfo) {
        return std::nullopt;
    }
    const Resource* buffer = findIn(context.resources, range.buffer);
    if (buffer == nullptr || range.offset >= buffer->bufferSize || range.size == 0) return std::nullopt;
    return BufferDescriptor{descriptor.type, range.buffer, range.offset + buffer->bias,
                            std::min(range.size, buffer->bufferSize - range.offset)};
}

uint64_t shiftOf(const Context& context, const BufferDescriptor& descriptor, uint64_t dynamicOffset) {
    const VkPhysicalDeviceLimits& limits = context.device().limits;
    const VkDescriptorType type = descriptor.type;
    uint64_t alignment =
        isStorage(type) ? limits.minStorageBufferOffsetAlignment : limits.minUniformBufferOffsetAlignment;
    if (sourceOf(type) == DescriptorSource::TexelBufferView) alignment = limits.minTexelBufferOffsetAlignment;
    return (descriptor.offset + dynamicOffset) % alignment;
}

}  // namespace pcap::player
