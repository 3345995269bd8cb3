// Looking into calls, and taking links out of pNext chains.
#pragma once

#include <functional>

#include "schema/call.hpp"

namespace pcap::player {

using StructVisitor = std::function<void(const StructInfo& type, const void* value)>;

// Visits the struct, and all structs that it holds or points to, with their chains.
void visitStructs(const StructInfo& type, const void* value, const StructVisitor& visit);

// The SPIR-V of a VkShaderModuleCreateInfo or VkShaderCreateInfoEXT. Other structs have none.
std::span<const std::byte> shaderCodeIn(const StructInfo& type, const void* value);

// Visits the operands of each instruction with that opcode that comes before the first function.
void visitInstructions(std::span<const std::byte> code, uint32_t opcode,
                       const std::function<void(std::span<const uint32_t> operands)>& visit);

// Visits the capabilities and extensions of the struct's SPIR-V, if it has any.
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
