// What the shaders in a call declare before their first function.
#pragma once

#include <functional>

#include "schema/call.hpp"

namespace pcap::player {

// The SPIR-V of a VkShaderModuleCreateInfo or VkShaderCreateInfoEXT. Other structs have none.
std::span<const std::byte> shaderCodeIn(const StructInfo& type, const void* value);

// Visits the operands of each instruction with that opcode that comes before the first function.
void visitInstructions(std::span<const std::byte> code, uint32_t opcode,
                       const std::function<void(std::span<const uint32_t> operands)>& visit);

// Visits the capabilities and extensions of the struct's SPIR-V, if it has any.
void visitShaderNeeds(const StructInfo& type, const void* value,
                      const std::function<void(uint32_t capability)>& takeCapability,
                      const std::function<void(std::string_view extension)>& takeExtension);

}  // namespace pcap::player
