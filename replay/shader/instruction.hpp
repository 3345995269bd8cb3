// One SPIR-V instruction, with its operands told apart as far as this build's grammar goes.
#pragma once

#include <cstdint>
#include <span>
#include <spirv/unified1/spirv.hpp>
#include <string_view>
#include <vector>

namespace pcap::shader {

// Stands for an opcode that the grammar lacks, and for an instruction that lacks some of its operands.
constexpr spv::Op kUnknownOpcode = spv::OpMax;

// It has all operands that its opcode requires, but their ids may name anything, or nothing. The instructions
// of untyped pointers take the opcodes of their typed twins, with the extra operand in `dataType`.
struct Instruction {
    std::span<const uint32_t> words;  // all, as they are in the module
    spv::Op opcode = spv::OpNop;
    uint32_t type = 0;
    uint32_t result = 0;
    uint32_t dataType = 0;
    uint32_t function = 0;               // that it stands in, or 0
    std::vector<uint32_t> ids;           // its other operands that are ids
    std::vector<uint32_t> literals;      // and those that are none, without strings
    std::string_view text;               // its first string
    std::vector<uint32_t> unknownWords;  // what the grammar does not explain, and may be an id

    // The literals of an OpSwitch are as wide as its selector, which the instruction does not tell.
    static Instruction parse(std::span<const uint32_t> words, bool hasWideSelector);

    uint32_t opcodeInModule() const { return words.empty() ? 0 : words[0] & spv::OpCodeMask; }
    bool isAccessChain() const {
        return opcode == spv::OpAccessChain || opcode == spv::OpInBoundsAccessChain;
    }
    bool isCopy() const { return opcode == spv::OpCopyObject || opcode == spv::OpCopyLogical; }
};

}  // namespace pcap::shader
