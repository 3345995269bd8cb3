// How a shader's bindings are mapped to descriptor heaps and push data.
#pragma once

#include <vector>

#include "schema/api/call.hpp"
#include "schema/api/shader_access.hpp"

namespace pcap {

// A VkDescriptorSetAndBindingMappingEXT with its union taken apart. What its source lacks is 0.
struct Mapping {
    // A descriptor lies at heapOffset + index * indexStride + element * arrayStride.
    struct Side {
        uint32_t pushOffset = 0;
        uint32_t addressOffset = 0;
        uint32_t heapOffset = 0;
        uint32_t indexStride = 0;
        uint32_t arrayStride = 0;
    };

    bool covers(uint32_t wantedSet, uint32_t binding) const {
        return set == wantedSet && binding >= firstBinding && binding - firstBinding < bindingCount;
    }
    // Its binding is backed by a descriptor in a heap, and not by plain bytes.
    bool usesDescriptors() const;
    // The device follows an address in push data or in a shader record.
    bool followsAddress() const;
    // The bytes of push data that hold its index or address. A whole block there has the size of its type.
    uint32_t pushedSize() const;
    bool readsPushData() const {
        return pushedSize() != 0 || source == VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_DATA_EXT;
    }
    // Of the sampler of a combined image and sampler.
    bool hasOwnSamplerIndex() const {
        return usesDescriptors() && pushedSize() != 0 && !hasEmbeddedSampler && !hasCombinedIndex;
    }

    uint32_t set = 0;
    uint32_t firstBinding = 0;
    uint32_t bindingCount = 0;
    VkSpirvResourceTypeFlagsEXT resourceMask = 0;
    VkDescriptorMappingSourceEXT source{};
    Side resource;
    Side sampler;  // of a combined image and sampler
    bool hasEmbeddedSampler = false;
    bool hasCombinedIndex = false;
};

// Of a shader stage's or a shader object's chain.
std::span<const VkDescriptorSetAndBindingMappingEXT> rawMappingsIn(const void* chain);
std::vector<Mapping> mappingsIn(const void* chain);
Mapping mappingOf(const VkDescriptorSetAndBindingMappingEXT& given);
// Puts both sides of `changed` in the place of those of `given`, which has the same source.
void storeSides(const Mapping& changed, VkDescriptorSetAndBindingMappingEXT& given);

// A binding that is mapped to an address is reached through that address.
void addMappedAddresses(ShaderAccess& access, std::span<const Mapping> mappings);

}  // namespace pcap
