// Adds types, constants and code to a SPIR-V module of any age.
#pragma once

#include <initializer_list>
#include <map>

#include "replay/shader/code.hpp"
#include "replay/shader/module.hpp"

namespace pcap::shader {

class ModuleExtender {
public:
    using Operands = std::initializer_list<uint32_t>;

    explicit ModuleExtender(const Module& module);

    uint32_t newId();
    // The module's own, if it has one: SPIR-V allows most types only once.
    uint32_t type(spv::Op opcode, Operands operands);
    uint32_t newType(spv::Op opcode, Operands operands);
    uint32_t constant(spv::Op opcode, uint32_t type, Operands operands);
    void decorate(spv::Op opcode, Operands operands) { append(decorations_, opcode, operands); }

    // These write the functions: the module's own, which the caller copies, and new ones after them.
    void copy(std::span<const uint32_t> instruction);
    void emit(spv::Op opcode, Operands operands) { append(functions_, opcode, operands); }
    // Returns the result's id.
    uint32_t compute(spv::Op opcode, uint32_t type, Operands operands);

    // The module may now use pointers into physical storage buffers.
    Code finishWithAddresses() const;

private:
    static void append(Code& code, spv::Op opcode, std::span<const uint32_t> operands);
    static void append(Code& code, spv::Op opcode, Operands operands) {
        append(code, opcode, std::span(operands.begin(), operands.size()));
    }
    static uint32_t define(Code& code, spv::Op opcode, Operands head, Operands operands);

    const Module& module_;
    uint32_t bound_;
    std::map<Code, uint32_t> known_;  // types and constants, by their words but for the result
    Code decorations_;
    Code globals_;
    Code functions_;
};

}  // namespace pcap::shader
