#include "replay/inspect/type_layout.hpp"

#include "schema/error.hpp"

namespace pcap::inspect {

TypeLayout::TypeLayout(const SpirvModule& module) : module_(module) {
    for (const Instruction& instruction : module.instructions()) {
        const std::vector<uint32_t>& words = instruction.literals;
        if (instruction.opcode == spv::OpDecorate && words.size() == 2) {
            decorations_[{instruction.ids.at(0), words[0]}] = words[1];
        } else if (instruction.opcode == spv::OpMemberDecorate && words.at(1) == spv::DecorationOffset) {
            memberOffsets_[{instruction.ids.at(0), words[0]}] = words.at(2);
        }
    }
}

std::optional<uint32_t> TypeLayout::decoration(uint32_t id, spv::Decoration which) const {
    const auto found = decorations_.find({id, which});
    if (found == decorations_.end()) return std::nullopt;
    return found->second;
}

std::optional<int64_t> TypeLayout::constant(uint32_t id) const {
    const Instruction& value = module_.definition(id);
    if (value.opcode != spv::OpConstant) return std::nullopt;
    return static_cast<int32_t>(value.literals.at(0));
}

const std::vector<Leaf>& TypeLayout::leavesOf(uint32_t type) {
    constexpr size_t kMostLeaves = 4096;
    if (const auto known = leaves_.find(type); known != leaves_.end()) return known->second;
    const Instruction& declaration = module_.definition(type);
    std::vector<Leaf> leaves;
    const auto addPart = [&](std::optional<int64_t> index) {
        TypePart part{type};
        descend(part, index);
        for (Leaf leaf : leavesOf(part.type)) {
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
            for (uint32_t component = 0; component < declaration.literals.at(0); ++component)
                addPart(component);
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

void TypeLayout::descend(TypePart& part, std::optional<int64_t> index) {
    const Instruction& declaration = module_.definition(part.type);
    if (declaration.opcode == spv::OpTypeStruct) {
        const auto member = static_cast<uint32_t>(index.value_or(0));
        part.offset += memberOffsets_[{part.type, member}];
        part.type = declaration.ids.at(member);
        for (uint32_t before = 0; before < member; ++before)
            part.firstLeaf += leavesOf(declaration.ids[before]).size();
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
        elements.stride = decoration(part.type, spv::DecorationArrayStride).value_or(0);
        if (declaration.ids.size() > 1)
            elements.count = static_cast<uint32_t>(constant(declaration.ids[1]).value_or(0));
    } else {
        return;
    }
    part.type = declaration.ids.at(0);
    if (index) {
        part.offset += *index * static_cast<int32_t>(elements.stride);
    } else if (elements.stride != 0) {
        part.repeats.push_back(elements);
    }
}

}  // namespace pcap::inspect
