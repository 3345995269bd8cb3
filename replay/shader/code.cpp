#include "replay/shader/code.hpp"

#include <cstring>

namespace pcap::shader {
namespace {

template <class Info>
Code copyOfCode(const Info& info) {
    Code code(info.pCode != nullptr ? info.codeSize / sizeof(uint32_t) : 0);
    if (!code.empty()) std::memcpy(code.data(), info.pCode, code.size() * sizeof(uint32_t));
    return code;
}

}  // namespace

Code shaderCodeIn(const VkShaderModuleCreateInfo& info) {
    return copyOfCode(info);
}

Code shaderCodeIn(const VkShaderCreateInfoEXT& info) {
    return info.codeType == VK_SHADER_CODE_TYPE_SPIRV_EXT ? copyOfCode(info) : Code{};
}

Code shaderCodeIn(const StructInfo& type, const void* value) {
    if (type.sType == VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO)
        return shaderCodeIn(*static_cast<const VkShaderModuleCreateInfo*>(value));
    if (type.sType != VK_STRUCTURE_TYPE_SHADER_CREATE_INFO_EXT) return {};
    return shaderCodeIn(*static_cast<const VkShaderCreateInfoEXT*>(value));
}

}  // namespace pcap::shader
