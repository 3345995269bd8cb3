#include "schema/api/mappings.hpp"

#include <algorithm>

namespace pcap {
namespace {

// Gives `pair` each member of `data` with the one of `mapping` that stands for it.
template <class Data, class Pair>
void pairMembers(Data& data, Mapping& mapping, const Pair& pair) {
    if constexpr (requires { data.pushOffset; }) pair(data.pushOffset, mapping.resource.pushOffset);
    if constexpr (requires { data.addressOffset; }) pair(data.addressOffset, mapping.resource.addressOffset);
    if constexpr (requires { data.heapOffset; }) pair(data.heapOffset, mapping.resource.heapOffset);
    if constexpr (requires { data.heapIndexStride; })
        pair(data.heapIndexStride, mapping.resource.indexStride);
    if constexpr (requires { data.heapArrayStride; })
        pair(data.heapArrayStride, mapping.resource.arrayStride);
    Mapping::Side& sampler = mapping.sampler;
    if constexpr (requires { data.samplerPushOffset; }) pair(data.samplerPushOffset, sampler.pushOffset);
    if constexpr (requires { data.samplerAddressOffset; })
        pair(data.samplerAddressOffset, sampler.addressOffset);
    if constexpr (requires { data.samplerHeapOffset; }) pair(data.samplerHeapOffset, sampler.heapOffset);
    if constexpr (requires { data.samplerHeapIndexStride; })
        pair(data.samplerHeapIndexStride, sampler.indexStride);
    if constexpr (requires { data.samplerHeapArrayStride; })
        pair(data.samplerHeapArrayStride, sampler.arrayStride);
    if constexpr (requires { data.pEmbeddedSampler; })
        mapping.hasEmbeddedSampler = data.pEmbeddedSampler != nullptr;
    if constexpr (requires { data.useCombinedImageSamplerIndex; })
        mapping.hasCombinedIndex = data.useCombinedImageSamplerIndex != VK_FALSE;
}

template <class Given, class Pair>
void pairSides(Given& given, Mapping& mapping, const Pair& pair) {
    auto& data = given.sourceData;
    switch (given.source) {
        case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_CONSTANT_OFFSET_EXT:
            return pairMembers(data.constantOffset, mapping, pair);
        case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_PUSH_INDEX_EXT:
            return pairMembers(data.pushIndex, mapping, pair);
        case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_INDIRECT_INDEX_EXT:
            return pairMembers(data.indirectIndex, mapping, pair);
        case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_INDIRECT_INDEX_ARRAY_EXT:
            return pairMembers(data.indirectIndexArray, mapping, pair);
        case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_SHADER_RECORD_INDEX_EXT:
            return pairMembers(data.shaderRecordIndex, mapping, pair);
        case VK_DESCRIPTOR_MAPPING_SOURCE_RESOURCE_HEAP_DATA_EXT:
            return pairMembers(data.heapData, mapping, pair);
        case VK_DESCRIPTOR_MAPPING_SOURCE_INDIRECT_ADDRESS_EXT:
            return pairMembers(data.indirectAddress, mapping, pair);
        case VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_DATA_EXT:
            return pair(data.pushDataOffset, mapping.resource.pushOffset);
        case VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_ADDRESS_EXT:
            return pair(data.pushAddressOffset, mapping.resource.pushOffset);
        default:
            return;
    }
}

}  // namespace

bool Mapping::usesDescriptors() const {
    return source <= VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_INDIRECT_INDEX_ARRAY_EXT ||
           source == VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_SHADER_RECORD_INDEX_EXT;
}

bool Mapping::followsAddress() const {
    return pushedSize() == sizeof(VkDeviceAddress) ||
           source == VK_DESCRIPTOR_MAPPING_SOURCE_SHADER_RECORD_ADDRESS_EXT;
}

uint32_t Mapping::pushedSize() const {
    switch (source) {
        case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_PUSH_INDEX_EXT:
        case VK_DESCRIPTOR_MAPPING_SOURCE_RESOURCE_HEAP_DATA_EXT:
            return sizeof(uint32_t);
        case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_INDIRECT_INDEX_EXT:
        case VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_INDIRECT_INDEX_ARRAY_EXT:
        case VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_ADDRESS_EXT:
        case VK_DESCRIPTOR_MAPPING_SOURCE_INDIRECT_ADDRESS_EXT:
            return sizeof(VkDeviceAddress);
        default:
            return 0;
    }
}

std::span<const VkDescriptorSetAndBindingMappingEXT> rawMappingsIn(const void* chain) {
    const auto* info = findInChain<VkShaderDescriptorSetAndBindingMappingInfoEXT>(
        chain, VK_STRUCTURE_TYPE_SHADER_DESCRIPTOR_SET_AND_BINDING_MAPPING_INFO_EXT);
    return arrayAt(info != nullptr ? info->pMappings : nullptr, info != nullptr ? info->mappingCount : 0);
}

std::vector<Mapping> mappingsIn(const void* chain) {
    std::vector<Mapping> mappings;
    for (const VkDescriptorSetAndBindingMappingEXT& given : rawMappingsIn(chain))
        mappings.push_back(mappingOf(given));
    return mappings;
}

Mapping mappingOf(const VkDescriptorSetAndBindingMappingEXT& given) {
    Mapping mapping{given.descriptorSet, given.firstBinding, given.bindingCount, given.resourceMask,
                    given.source};
    pairSides(given, mapping, [](uint32_t member, uint32_t& plain) { plain = member; });
    return mapping;
}

void storeSides(const Mapping& changed, VkDescriptorSetAndBindingMappingEXT& given) {
    Mapping copy = changed;
    pairSides(given, copy, [](uint32_t& member, uint32_t plain) { member = plain; });
}

void addMappedAddresses(ShaderAccess& access, std::span<const Mapping> mappings) {
    for (const Mapping& mapping : mappings) {
        if (!mapping.followsAddress()) continue;
        access.followsAddresses = true;
        access.writesThroughAddresses |=
            !mapping.usesDescriptors() && access.writesBinding(mapping.firstBinding);
    }
}

}  // namespace pcap
