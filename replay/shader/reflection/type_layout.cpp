#include "replay/shader/reflection/type_layout.hpp"

#include <cstdlib>

#include "schema/base/error.hpp"

namespace pcap::shader {

// Sums of offsets within this cannot overflow.
constexpr int64_t kFarthestOffset = int64_t{1} << 60;

std::optional<int64_t> TypeLayout::constant(uint32_t id) const {
    const Instruction& value = module_.definition(id);
    if (value.opcode != spv::OpConstant) return std::nullopt;
    return static_cast<int32_t>(value.literals.at(0));
}

const std::vector<Leaf>& TypeLayout::leavesOf(uint32_t type, uint32_t depth) {
    constexpr size_t kMostLeaves = 4096;
    constexpr uint32_t kMostDepth = 256;
    if (const auto known = leaves_.find(type); known != leaves_.end()) return known->second;
    if (depth > kMostDepth) throw Error("has a type that nests too deeply");
    const Instruction& declaration = module_.definition(type);
    std::vector<Leaf> leaves;
    const auto addPart = [&](std::optional<int64_t> index) {
        TypePart part{type};
        descend(part, index);
        for (Leaf leaf : leavesOf(part.type, depth + 1)) {
            leaf.offset += part.offset;
            leaf.repeats.insert(leaf.repeats.begin(), part.repeats.begin(), part.repeats.end());
            leaves.push_back(std::move(leaf));
        }
        if (leaves.size() > kMostLeaves) throw Error("has a type with too many members");
    };
    switch (declaration.opcode) {
        case spv::OpTypeStruct:
            for (size_t member = 0; member < declaration.ids.size(); ++member) addPart(member);
            break;
        case spv::OpTypeVector:
            if (declaration.literals[0] > kMostLeaves) throw Error("has a type with too many members");
            for (uint32_t component = 0; component < declaration.literals[0]; ++component) addPart(component);
            if (leaves.size() == 2 && leaves[0].kind == Leaf::Kind::Word)
                leaves[0].kind = Leaf::Kind::LowWord;
            break;
        case spv::OpTypeArray:
        case spv::OpTypeRuntimeArray:
            addPart(std::nullopt);
            break;
        case spv::OpTypeInt: {
            const uint32_t bits = declaration.literals.at(0);
            leaves.push_back({bits == 64   ? Leaf::Kind::Long
                              : bits == 32 ? Leaf::Kind::Word
                                           : Leaf::Kind::Other});
            break;
        }
        default:
            leaves.push_back(
                {declaration.opcode == spv::OpTypePointer ? Leaf::Kind::Pointer : Leaf::Kind::Other});
    }
    return leaves_[type] = std::move(leaves);
}

size_t TypeLayout::firstLeafOf(const Instruction& type, uint32_t member) {
    std::vector<size_t>& starts = firstLeaves_.try_emplace(type.result, 1).first->second;
    while (starts.size() <= member) {
        const size_t before = starts.size() - 1;
        const size_t count = leavesOf(type.ids[before]).size();
        if (starts.size() == before + 1) starts.push_back(starts.back() + count);
    }
    return starts[member];
}

void TypeLayout::descend(TypePart& part, std::optional<int64_t> index) {
    const Instruction& declaration = module_.definition(part.type);
    if (declaration.opcode == spv::OpTypeStruct) {
        const auto member = static_cast<uint32_t>(index.value_or(0));
        part.offset += module_.decoration(part.type, spv::DecorationOffset, member).value_or(0);
        part.type = declaration.ids.at(member);
        part.firstLeaf += firstLeafOf(declaration, member);
        return;
    }
    Repeat elements;
    if (declaration.opcode == spv::OpTypeVector) {
        elements = {module_.definition(declaration.ids.at(0)).literals.empty()
                        ? 0
                        : module_.definition(declaration.ids[0]).literals[0] / 8,
                    declaration.literals.at(0)};
        part.firstLeaf += static_cast<size_t>(index.value_or(0));
    } else if (declaration.opcode == spv::OpTypeArray || declaration.opcode == spv::OpTypeRuntimeArray) {
        elements.stride = module_.decoration(part.type, spv::DecorationArrayStride).value_or(0);
        if (declaration.ids.size() > 1)
            elements.count = static_cast<uint32_t>(constant(declaration.ids[1]).value_or(0));
    } else {
        return;
    }
    part.type = declaration.ids.at(0);
    if (index) {
        part.offset += *index * static_cast<int32_t>(elements.stride);
        if (std::abs(part.offset) > kFarthestOffset) throw Error("indexes past the end of all memory");
    } else if (elements.stride != 0) {
        part.repeats.push_back(elements);
    }
}

}  // namespace pcap::shader
