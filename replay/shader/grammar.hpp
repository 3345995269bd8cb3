// Which words of a SPIR-V instruction are ids. The tables are generated from the grammar of the SPIR-V
// headers.
#pragma once

#include <cstdint>
#include <span>

namespace pcap::shader {

// The operands of an opcode, or the parameters of an enum's value, with a letter for each:
//   t  the result's type    r  the result    i  an id    l  a literal word    s  a string
//   o  an opcode, and its operands after the result
//   A, B...  a value of that entry of allOperandEnums(), and its parameters
// All after a `?` is optional, and all after a `*` repeats any number of times.
struct Signature {
    uint32_t number;
    const char* operands;
};

struct OperandEnum {
    std::span<const Signature> values;
    bool isMask;
};

// Signatures are sorted by number.
std::span<const Signature> allOpcodes();
std::span<const OperandEnum> allOperandEnums();

}  // namespace pcap::shader
