// A valid SPIR-V module as a list of instructions, for what SPIRV-Cross does not tell.
#pragma once

#include <cstdint>
#include <span>
#include <spirv_cross/spirv.hpp>
#include <unordered_map>
#include <vector>

namespace pcap::inspect {

struct Instruction {
    spv::Op opcode = spv::OpNop;
    uint32_t type = 0;
    uint32_t result = 0;
    uint32_t function = 0;           // that it stands in, or 0
    std::vector<uint32_t> ids;       // its other operands that are ids
    std::vector<uint32_t> literals;  // and the first word of each that is none

    bool isAccessChain() const {
        return opcode == spv::OpAccessChain || opcode == spv::OpInBoundsAccessChain;
    }
    bool isCopy() const { return opcode == spv::OpCopyObject || opcode == spv::OpCopyLogical; }
};

class SpirvModule {
public:
    // An Error unless the code passes the validator, and is safe to hand to SPIRV-Cross, which trusts its
    // input.
    explicit SpirvModule(std::span<const uint32_t> code);

    std::span<const Instruction> instructions() const { return instructions_; }
    // An OpNop for an id that nothing defines.
    const Instruction& definition(uint32_t id) const;
    // The instructions of a function and of all that it can call.
    std::vector<const Instruction*> reachableFrom(uint32_t function) const;
    // The BuiltIn decoration of an id, or BuiltInMax.
    spv::BuiltIn builtIn(uint32_t id) const;

    // An Error for recursion, and for calls or blocks that nest too deeply for a decompiler.
    void requireShallow() const;

private:
    void index();
    void requireSmallExpressions() const;

    std::vector<Instruction> instructions_;
    std::unordered_map<uint32_t, size_t> definitions_;
    std::unordered_map<uint32_t, spv::BuiltIn> builtIns_;
};

}  // namespace pcap::inspect
