#include "replay/shader/rewrite/rewrites.hpp"

#include <fmt/format.h>
#include <vulkan/vulkan_core.h>

#include <algorithm>
#include <map>
#include <set>
#include <spirv/unified1/spirv.hpp>

#include "replay/shader/module.hpp"
#include "replay/shader/reflection/stages.hpp"
#include "schema/api/spirv_words.hpp"
#include "schema/base/error.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::shader {
namespace {

struct EditedInstruction {
    uint32_t op;
    std::vector<uint32_t> operands;

    bool is(spv::Op wanted, size_t leastOperands) const {
        return op == wanted && operands.size() >= leastOperands;
    }
    bool isPushPointer() const {
        return (is(spv::OpTypePointer, 3) || is(spv::OpTypeUntypedPointerKHR, 2)) &&
               operands[1] == spv::StorageClassPushConstant;
    }
    bool isPushVariable() const {
        return (is(spv::OpVariable, 3) || is(spv::OpUntypedVariableKHR, 3)) &&
               operands[2] == spv::StorageClassPushConstant;
    }
};

struct EditedModule {
    explicit EditedModule(std::span<const uint32_t> code) {
        if (!isSpirv(code)) throw Error("it is no SPIR-V");
        header.assign(code.begin(), code.begin() + kSpirvHeaderWords);
        const bool isWhole = forEachInstruction(code, [this](InstructionWords each) {
            instructions.push_back({each.opcode(), {each.from(1).begin(), each.from(1).end()}});
        });
        if (!isWhole) throw Error("one of its instructions has a wrong length");
    }

    Code words() const {
        Code code = header;
        for (const auto& [op, operands] : instructions) {
            code.push_back(static_cast<uint32_t>(operands.size() + 1) << spv::WordCountShift | op);
            code.insert(code.end(), operands.begin(), operands.end());
        }
        return code;
    }

    Code header;
    std::vector<EditedInstruction> instructions;
};

std::set<uint32_t> pushBlockTypes(const EditedModule& module) {
    std::map<uint32_t, uint32_t> pointees;
    std::set<uint32_t> blocks;
    for (const EditedInstruction& each : module.instructions) {
        if (each.is(spv::OpTypePointer, 3)) pointees[each.operands[0]] = each.operands[2];
        if (!each.isPushVariable()) continue;
        blocks.insert(each.is(spv::OpUntypedVariableKHR, 4) ? each.operands[3] : pointees[each.operands[0]]);
    }
    return blocks;
}

// Whether it gives the type's offsets to something other than the push block.
bool reusesLayoutOf(const EditedInstruction& each, uint32_t type, const std::set<uint32_t>& pushPointers) {
    const std::vector<uint32_t>& operands = each.operands;
    if (each.is(spv::OpUntypedVariableKHR, 4)) return operands[3] == type && !each.isPushVariable();
    if (each.is(spv::OpUntypedAccessChainKHR, 3) || each.is(spv::OpUntypedInBoundsAccessChainKHR, 3) ||
        each.is(spv::OpUntypedPtrAccessChainKHR, 3) || each.is(spv::OpUntypedInBoundsPtrAccessChainKHR, 3)) {
        return operands[2] == type && !pushPointers.contains(operands[0]);
    }
    if (each.is(spv::OpTypePointer, 3) && operands[2] == type) {
        return operands[1] != spv::StorageClassPushConstant && operands[1] != spv::StorageClassFunction &&
               operands[1] != spv::StorageClassPrivate;
    }
    if (each.is(spv::OpTypeArray, 2) || each.is(spv::OpTypeRuntimeArray, 2)) return operands[1] == type;
    return each.is(spv::OpTypeStruct, 1) && std::count(operands.begin() + 1, operands.end(), type) != 0;
}

}  // namespace

Code shiftPushBlock(std::span<const uint32_t> code, int32_t distance) {
    EditedModule module(code);
    const std::set<uint32_t> blocks = pushBlockTypes(module);
    std::set<uint32_t> pushPointers;
    for (EditedInstruction& each : module.instructions) {
        if (each.isPushPointer()) pushPointers.insert(each.operands[0]);
        if (each.op == spv::OpGroupMemberDecorate) throw Error("it has decoration groups");
        if (std::ranges::any_of(blocks,
                                [&](uint32_t block) { return reusesLayoutOf(each, block, pushPointers); })) {
            throw Error("the type of its push block is used for other data too");
        }
        if (each.is(spv::OpMemberDecorate, 4) && blocks.contains(each.operands[0]) &&
            each.operands[2] == spv::DecorationOffset) {
            const int64_t offset = int64_t{each.operands[3]} + distance;
            if (offset < 0 || offset > UINT32_MAX) {
                throw Error(fmt::format("a member would be at offset {}", offset));
            }
            each.operands[3] = static_cast<uint32_t>(offset);
        }
    }
    return module.words();
}

UniformCode pushBlockToUniform(std::span<const uint32_t> code) {
    EditedModule module(code);
    UniformCode result;
    std::vector<EditedInstruction> bindings;
    for (EditedInstruction& each : module.instructions) {
        std::vector<uint32_t>& operands = each.operands;
        if (each.is(spv::OpDecorate, 3) && operands[1] == spv::DecorationDescriptorSet) {
            ++operands[2];
        } else if (each.isPushPointer()) {
            operands[1] = spv::StorageClassUniform;
        } else if (each.isPushVariable()) {
            operands[2] = spv::StorageClassUniform;
            bindings.push_back({spv::OpDecorate, {operands[1], spv::DecorationDescriptorSet, 0}});
            bindings.push_back({spv::OpDecorate, {operands[1], spv::DecorationBinding, 0}});
        } else if (each.is(spv::OpCapability, 1) && operands[0] == spv::CapabilityStoragePushConstant16) {
            operands[0] = spv::CapabilityUniformAndStorageBuffer16BitAccess;
            result.has16BitMembers = true;
        } else if (each.is(spv::OpCapability, 1) && operands[0] == spv::CapabilityStoragePushConstant8) {
            operands[0] = spv::CapabilityUniformAndStorageBuffer8BitAccess;
            result.has8BitMembers = true;
        }
    }
    // A block has a decoration, so this finds the section that holds them.
    const auto decorations = std::ranges::find(module.instructions, spv::OpDecorate, &EditedInstruction::op);
    module.instructions.insert(decorations, bindings.begin(), bindings.end());
    result.hadBlock = !bindings.empty();
    result.code = module.words();
    return result;
}

Code freezeConstants(std::span<const uint32_t> code, const std::map<uint32_t, Code>& literals) {
    EditedModule module(code);
    const auto isSpecId = [](const EditedInstruction& each) {
        return each.is(spv::OpDecorate, 3) && each.operands[1] == spv::DecorationSpecId;
    };
    const Module decorated(code);
    const auto literalOf = [&](uint32_t constant) -> const Code* {
        const std::optional<uint32_t> id = decorated.decoration(constant, spv::DecorationSpecId);
        return id ? findIn(literals, *id) : nullptr;
    };
    for (EditedInstruction& each : module.instructions) {
        std::vector<uint32_t>& operands = each.operands;
        if (each.is(spv::OpSpecConstant, 3)) {
            each.op = spv::OpConstant;
            if (const Code* literal = literalOf(operands[1]))
                std::copy_n(literal->begin(), std::min(literal->size(), operands.size() - 2), &operands[2]);
        } else if (each.is(spv::OpSpecConstantTrue, 2) || each.is(spv::OpSpecConstantFalse, 2)) {
            const Code* literal = literalOf(operands[1]);
            const bool value =
                literal != nullptr ? literal->front() != 0 : each.op == spv::OpSpecConstantTrue;
            each.op = value ? spv::OpConstantTrue : spv::OpConstantFalse;
        }
    }
    std::erase_if(module.instructions, isSpecId);
    return module.words();
}

bool hasEntryPoint(std::span<const uint32_t> code, std::string_view name, uint32_t stage) {
    bool hasIt = false;
    forEachInstruction(code, [&](InstructionWords each) {
        hasIt |= each.opcode() == spv::OpEntryPoint && stageOfModel(each[1]) == stage && each.text(3) == name;
    });
    return hasIt;
}

}  // namespace pcap::shader
