#pragma once

#include <vector>

#include "schema/api/api.hpp"
#include "schema/api/spirv_words.hpp"

namespace pcap::shader {

using Code = std::vector<uint32_t>;

// The SPIR-V of a VkShaderModuleCreateInfo or VkShaderCreateInfoEXT. Other structs have none.
// It is a copy, since a trace does not align its code.
Code shaderCodeIn(const StructInfo& type, const void* value);
Code shaderCodeIn(const VkShaderModuleCreateInfo& info);
Code shaderCodeIn(const VkShaderCreateInfoEXT& info);

}  // namespace pcap::shader
