// Looking into calls, and taking links out of pNext chains.
#pragma once

#include <functional>

#include "schema/call.hpp"

namespace pcap::player {

using StructVisitor = std::function<void(const StructInfo& type, const void* value)>;

// Visits the struct, and all structs that it holds or points to, with their chains.
void visitStructs(const StructInfo& type, const void* value, const StructVisitor& visit);

// Visits the instructions of a VkShaderModuleCreateInfo or VkShaderCreateInfoEXT, and of no other struct,
// up to the end of their capabilities and extensions.
void visitShaderNeeds(const StructInfo& type, const void* value,
                      const std::function<void(uint32_t capability)>& takeCapability,
                      const std::function<void(std::string_view extension)>& takeExtension);

// A copy of a chain, in the arena, with only the links that are kept. `keep` may change the link.
void* filterChain(const void* chain, Arena& arena,
                  const std::function<bool(const StructInfo& type, VkBaseOutStructure& link)>& keep);

// True for what a replay never passes on: sharing with other processes and the host, requests for opaque
// addresses, and feedback.
bool isLeftOut(VkStructureType sType);

const void* withoutLeftOutLinks(const void* chain, Arena& arena);

}  // namespace pcap::player
