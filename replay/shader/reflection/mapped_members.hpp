// What a stage's mappings read of push data, as members of its push block.
#pragma once

#include "replay/shader/reflection/reflection.hpp"

namespace pcap::shader {

// Which of them applies to the resource.
std::optional<uint32_t> findMapping(const Resource& resource, std::span<const Mapping> mappings);

// Adds the indices or the address that the mapping of one of its resources reads.
void addMappedWords(Reflection& reflection, uint32_t resource, const Mapping& mapping);

// Adds a uniform block that lies in push data. `uniform` is that block, reflected as if it were a push block.
void addMappedBlock(Reflection& reflection, const Resource& resource, uint32_t offset, Reflection uniform);

// After the last of those.
void sortMappedMembers(Reflection& reflection);

}  // namespace pcap::shader
