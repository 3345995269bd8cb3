// The scalars of SPIR-V types, and their places in memory. All elements of an array count as one.
#pragma once

#include <map>
#include <optional>

#include "replay/shader/module.hpp"
#include "replay/shader/reflection/address_flow.hpp"

namespace pcap::shader {

struct Leaf {
    // A Word has 32 bits, and a LowWord is the first of a pair. A Long has 64.
    enum class Kind : uint8_t { Other, Word, LowWord, Long, Pointer };

    Kind kind = Kind::Other;
    int64_t offset = 0;
    std::vector<Repeat> repeats;
};

// A part of a value.
struct TypePart {
    uint32_t type = 0;
    size_t firstLeaf = 0;
    int64_t offset = 0;
    std::vector<Repeat> repeats;
};

class TypeLayout {
public:
    explicit TypeLayout(const Module& module) : module_(module) {}

    // An Error for a type with too many.
    const std::vector<Leaf>& leavesOf(uint32_t type, uint32_t depth = 0);
    // Moves on to a member or an element. The index is unknown if there is none.
    void descend(TypePart& part, std::optional<int64_t> index);

    // The lower 32 bits with their sign, if the id is a plain constant.
    std::optional<int64_t> constant(uint32_t id) const;

private:
    size_t firstLeafOf(const Instruction& type, uint32_t member);

    const Module& module_;
    std::map<uint32_t, std::vector<size_t>> firstLeaves_;  // of each struct's members, as far as was asked
    std::map<uint32_t, std::vector<Leaf>> leaves_;
};

}  // namespace pcap::shader
