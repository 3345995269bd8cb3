#include "replay/state/descriptors/stored_uses.hpp"

namespace pcap::state {
namespace {

constexpr Range kAllAddresses{0, UINT64_MAX};

DescriptorTypes typesFor(VkSpirvResourceTypeFlagsEXT resource) {
    switch (resource) {
        case VK_SPIRV_RESOURCE_TYPE_SAMPLER_BIT_EXT:
            return typeBitOf(VK_DESCRIPTOR_TYPE_SAMPLER);
        case VK_SPIRV_RESOURCE_TYPE_SAMPLED_IMAGE_BIT_EXT:
        case VK_SPIRV_RESOURCE_TYPE_COMBINED_SAMPLED_IMAGE_BIT_EXT:
            return typeBitOf(VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE) |
                   typeBitOf(VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER);
        case VK_SPIRV_RESOURCE_TYPE_READ_ONLY_IMAGE_BIT_EXT:
        case VK_SPIRV_RESOURCE_TYPE_READ_WRITE_IMAGE_BIT_EXT:
            return typeBitOf(VK_DESCRIPTOR_TYPE_STORAGE_IMAGE) |
                   typeBitOf(VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER) |
                   typeBitOf(VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT);
        case VK_SPIRV_RESOURCE_TYPE_UNIFORM_BUFFER_BIT_EXT:
            return typeBitOf(VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER);
        case VK_SPIRV_RESOURCE_TYPE_READ_ONLY_STORAGE_BUFFER_BIT_EXT:
        case VK_SPIRV_RESOURCE_TYPE_READ_WRITE_STORAGE_BUFFER_BIT_EXT:
            return typeBitOf(VK_DESCRIPTOR_TYPE_STORAGE_BUFFER);
        case VK_SPIRV_RESOURCE_TYPE_ACCELERATION_STRUCTURE_BIT_EXT:
            return typeBitOf(VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR);
        default:
            return kAnyDescriptorType;
    }
}

uint64_t roomFor(DescriptorTypes types, const VkPhysicalDeviceDescriptorHeapPropertiesEXT& heaps) {
    constexpr DescriptorTypes kBuffers = typeBitOf(VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER) |
                                         typeBitOf(VK_DESCRIPTOR_TYPE_STORAGE_BUFFER) |
                                         typeBitOf(VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR);
    if (types == typeBitOf(VK_DESCRIPTOR_TYPE_SAMPLER)) return heaps.samplerDescriptorSize;
    return (types & ~kBuffers) == 0 ? heaps.bufferDescriptorSize : heaps.imageDescriptorSize;
}

// Nothing if only the device knows it.
std::optional<uint32_t> pushedIndex(const PushBytes& pushed, const Mapping& mapping, bool isCombined,
                                    bool ofSampler) {
    constexpr uint32_t kImageIndexBits = 20;
    const bool sharesWord = isCombined && mapping.hasCombinedIndex;
    const ByteRange word =
        bytesAt((ofSampler && !sharesWord ? mapping.sampler : mapping.resource).pushOffset, sizeof(uint32_t));
    if (mapping.source != VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_PUSH_INDEX_EXT || !pushed.isSet(word))
        return std::nullopt;
    const auto index = static_cast<uint32_t>(pushed.bits(word));
    if (!sharesWord) return index;
    return ofSampler ? index >> kImageIndexBits : index % (1U << kImageIndexBits);
}

}  // namespace

void forEachStoredUse(const BoundSet& bound, shader::Binding binding, bool writes,
                      const std::function<void(const StoredUse&)>& visit) {
    if (bound.storedLayout() == nullptr) return;
    for (const PcapDescriptorPlace& place : bound.storedLayout()->placesOf(binding.binding)) {
        visit({binding, typeBitOf(place.type), writes,
               kAllAddresses.part(bound.address() + place.offset, sizeOf(place)), place.stride, place.count});
    }
}

std::optional<StoredUse> heapUseOf(const CommandState& state, const BoundStage& bound,
                                   const shader::Resource& resource, bool ofSampler) {
    if (!resource.mapping || !bound.pipeline->usesHeaps()) return std::nullopt;
    const Mapping& mapping = bound.stage->mappings[*resource.mapping];
    const bool isCombined = resource.type == VK_SPIRV_RESOURCE_TYPE_COMBINED_SAMPLED_IMAGE_BIT_EXT;
    const bool isSampler = ofSampler || resource.type == VK_SPIRV_RESOURCE_TYPE_SAMPLER_BIT_EXT;
    if ((ofSampler && !isCombined) || (isSampler && mapping.hasEmbeddedSampler)) return std::nullopt;

    const HeapKind kind = isSampler ? HeapKind::Sampler : HeapKind::Resource;
    StoredUse use{.binding = resource, .addresses = state.heap(kind), .heap = kind};
    if (mapping.source == VK_DESCRIPTOR_MAPPING_SOURCE_RESOURCE_HEAP_DATA_EXT) return use;
    if (!mapping.usesDescriptors()) return std::nullopt;
    use.types = isSampler ? typeBitOf(VK_DESCRIPTOR_TYPE_SAMPLER) : typesFor(resource.type);
    use.writes = resource.isWritable && bound.pipeline->use().access.writesBinding(resource.binding);
    use.index = pushedIndex(state.pushes().of(bound.stage->stage), mapping, isCombined, ofSampler);
    const bool isConstant = mapping.source == VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_CONSTANT_OFFSET_EXT;
    if (resource.count == 0 || use.addresses.empty() || (!isConstant && !use.index)) return use;

    // The device works these offsets out in 32 bits.
    const Mapping::Side& side = ofSampler ? mapping.sampler : mapping.resource;
    const uint32_t offset = side.heapOffset + use.index.value_or(0) * side.indexStride +
                            (resource.binding - mapping.firstBinding) * side.arrayStride;
    use.stride = side.arrayStride;
    use.count = side.arrayStride != 0 ? resource.count : 1;
    use.addresses = kAllAddresses.part(
        use.addresses.begin + offset,
        (use.count - 1) * use.stride + roomFor(use.types, bound.pipeline->layout->device.heaps));
    return use;
}

void forEachHeapUse(const CommandState& state, const BoundStage& bound,
                    const std::function<void(const StoredUse&)>& visit) {
    if (!bound.pipeline->usesHeaps()) return;
    const shader::Reflection& reflection = bound.stage->reflection();
    if (!reflection.problem.empty() || bound.stage->shader->indexesHeaps()) {
        for (const HeapKind kind : {HeapKind::Resource, HeapKind::Sampler})
            visit({.types = kAnyDescriptorType, .writes = true, .addresses = state.heap(kind), .heap = kind});
    }
    for (const shader::Resource& resource : reflection.resources) {
        for (const bool ofSampler : {false, true}) {
            if (const std::optional<StoredUse> use = heapUseOf(state, bound, resource, ofSampler))
                visit(*use);
        }
    }
}

}  // namespace pcap::state
