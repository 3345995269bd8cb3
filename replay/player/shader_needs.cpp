#include "replay/player/shader_needs.hpp"

#include <spirv/unified1/spirv.h>

#include "schema/bytes.hpp"

namespace pcap::player {

std::span<const std::byte> shaderCodeIn(const StructInfo& type, const void* value) {
    if (type.sType == VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO) {
        const auto& info = *static_cast<const VkShaderModuleCreateInfo*>(value);
        if (info.pCode != nullptr) return {reinterpret_cast<const std::byte*>(info.pCode), info.codeSize};
    } else if (type.sType == VK_STRUCTURE_TYPE_SHADER_CREATE_INFO_EXT) {
        const auto& info = *static_cast<const VkShaderCreateInfoEXT*>(value);
        if (info.pCode != nullptr && info.codeType == VK_SHADER_CODE_TYPE_SPIRV_EXT) {
            return {static_cast<const std::byte*>(info.pCode), info.codeSize};
        }
    }
    return {};
}

void visitInstructions(std::span<const std::byte> code, uint32_t opcode,
                       const std::function<void(std::span<const uint32_t> operands)>& visit) {
    constexpr size_t kHeaderWords = 5;
    const size_t wordCount = code.size() / sizeof(uint32_t);
    std::vector<uint32_t> operands;
    for (size_t at = kHeaderWords, length = 0; at < wordCount; at += length) {
        const auto head = load<uint32_t>(&code[at * sizeof(uint32_t)]);
        length = head >> SpvWordCountShift;
        if (length == 0 || length > wordCount - at || (head & SpvOpCodeMask) == SpvOpFunction) return;
        if ((head & SpvOpCodeMask) != opcode || length == 1) continue;
        operands.resize(length - 1);
        std::memcpy(operands.data(), &code[(at + 1) * sizeof(uint32_t)], operands.size() * sizeof(uint32_t));
        visit(operands);
    }
}

void visitShaderNeeds(const StructInfo& type, const void* value,
                      const std::function<void(uint32_t capability)>& takeCapability,
                      const std::function<void(std::string_view extension)>& takeExtension) {
    const std::span<const std::byte> code = shaderCodeIn(type, value);
    if (code.empty()) return;
    visitInstructions(code, SpvOpCapability,
                      [&](std::span<const uint32_t> words) { takeCapability(words[0]); });
    visitInstructions(code, SpvOpExtension, [&](std::span<const uint32_t> words) {
        const std::string_view padded(reinterpret_cast<const char*>(words.data()), words.size_bytes());
        takeExtension(padded.substr(0, padded.find('\0')));
    });
}

}  // namespace pcap::player
