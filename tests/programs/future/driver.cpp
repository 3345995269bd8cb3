// A driver that takes SPIR-V which no library knows, as tests/e2e/future_spirv.py makes it up. Opcode 60000 +
// N means opcode N, and all else that is made up means nothing.
#include <span>
#include <spirv/unified1/spirv.hpp>
#include <vector>

#include "tests/programs/forwarding/forwarding.hpp"

namespace {

constexpr uint32_t kMadeUp = 60000;
constexpr size_t kHeaderWords = 5;
constexpr uint32_t kVersion15 = 0x10500;

bool meansNothing(uint32_t opcode, std::span<const uint32_t> operands) {
    switch (opcode) {
        case spv::OpNop:
        case spv::OpSource:
            return true;
        case spv::OpCapability:
            return operands[0] >= kMadeUp;
        case spv::OpExtension:
            return std::string_view(reinterpret_cast<const char*>(operands.data())).starts_with("SPV_FUTURE");
        case spv::OpDecorate:
        case spv::OpExecutionMode:
            return operands[1] >= kMadeUp;
        case spv::OpMemberDecorate:
            return operands[2] >= kMadeUp;
        default:
            return false;
    }
}

std::vector<uint32_t> inTodaysWords(std::span<const uint32_t> code) {
    std::vector<uint32_t> known(code.begin(), code.begin() + kHeaderWords);
    known[1] = kVersion15;
    for (code = code.subspan(kHeaderWords); !code.empty();
         code = code.subspan(code[0] >> spv::WordCountShift)) {
        const uint32_t size = code[0] >> spv::WordCountShift;
        forwarding::require(size != 0 && size <= code.size(), "an instruction has a wrong length");
        const uint32_t opcode = (code[0] & spv::OpCodeMask) % kMadeUp;
        const std::span<const uint32_t> operands = code.subspan(1, size - 1);
        if (meansNothing(opcode, operands)) continue;
        known.push_back(size << spv::WordCountShift | opcode);
        known.insert(known.end(), operands.begin(), operands.end());
    }
    return known;
}

VkResult createShaderModule(VkDevice device, const VkShaderModuleCreateInfo* info,
                            const VkAllocationCallbacks* allocator, VkShaderModule* module) {
    const std::vector<uint32_t> code = inTodaysWords({info->pCode, info->codeSize / sizeof(uint32_t)});
    VkShaderModuleCreateInfo known = *info;
    known.pCode = code.data();
    known.codeSize = code.size() * sizeof(uint32_t);
    return REAL(vkCreateShaderModule)(device, &known, allocator, module);
}

}  // namespace

void forwarding::addOwnFunctions(Functions& own) {
    OWN(vkCreateShaderModule, createShaderModule);
}
