#include "replay/shader/decompiler_input.hpp"

#include <algorithm>

#include "replay/shader/module.hpp"
#include "replay/shader/validator.hpp"
#include "schema/base/error.hpp"

namespace pcap::shader {
namespace {

constexpr uint64_t kMaxExpressionSize = 4096;
constexpr uint64_t kMaxExpandedCalls = 1'000'000;
constexpr uint64_t kMaxDepth = 256;
constexpr uint64_t kMaxChainedBlocks = 1000;
constexpr uint64_t kMaxBlocks = 20'000;

struct CallTree {
    uint64_t size = 1;
    uint64_t depth = 1;
};

// Recursion ends at kMaxDepth, so a cycle is a tree that is too deep.
CallTree measureCalls(uint32_t function, uint64_t level,
                      const std::unordered_multimap<uint32_t, uint32_t>& callees,
                      std::unordered_map<uint32_t, CallTree>& known) {
    if (const auto found = known.find(function); found != known.end()) return found->second;
    CallTree tree;
    for (auto [call, end] = callees.equal_range(function); call != end; ++call) {
        const CallTree callee = level < kMaxDepth ? measureCalls(call->second, level + 1, callees, known)
                                                  : CallTree{1, kMaxDepth};
        tree = {tree.size + callee.size, std::max(tree.depth, callee.depth + 1)};
        if (tree.depth > kMaxDepth || tree.size > kMaxExpandedCalls) {
            throw Error("its functions are recursive, or call each other too deeply");
        }
    }
    return known[function] = tree;
}

// SPIRV-Cross writes each block from inside the one before it, with kilobytes of stack for each.
void requireShortChains(std::span<const Instruction> instructions) {
    std::unordered_map<uint32_t, uint64_t> depths;
    uint64_t depth = 0;
    for (const Instruction& instruction : instructions) {
        const spv::Op opcode = instruction.opcode;
        if (opcode == spv::OpLabel) depth = depths[instruction.result];
        if (opcode == spv::OpSelectionMerge || opcode == spv::OpLoopMerge || opcode == spv::OpBranch ||
            opcode == spv::OpBranchConditional || opcode == spv::OpSwitch) {
            for (const uint32_t target : instruction.ids) depths.try_emplace(target, depth + 1);
        }
        if (opcode == spv::OpFunction) depths = {};
        if (depth > kMaxChainedBlocks || depths.size() > kMaxBlocks)
            throw Error("a function has too many blocks");
    }
}

// SPIRV-Cross evaluates specialization constants and expands null constants by plain recursion.
void requireSmallExpressions(const Module& module) {
    std::unordered_map<uint32_t, uint64_t> sizes;
    for (const Instruction& instruction : module.instructions()) {
        const spv::Op opcode = instruction.opcode;
        if (opcode == spv::OpConstantNull && sizes[instruction.type] > kMaxExpandedCalls) {
            throw Error("it has a null constant of more than a million parts");
        }
        if (opcode != spv::OpSpecConstantOp && opcode != spv::OpTypeStruct && opcode != spv::OpTypeArray)
            continue;
        uint64_t size = 1;
        for (const uint32_t operand : instruction.ids) size += sizes[operand] + 1;
        if (opcode == spv::OpTypeArray) {
            const Instruction& length = module.definition(instruction.ids.at(1));
            if (length.opcode == spv::OpConstant) size += length.literals.at(0);
        }
        sizes[instruction.result] = std::min(size, kMaxExpandedCalls + 1);
        if (opcode == spv::OpSpecConstantOp && size > kMaxExpressionSize) {
            throw Error("an expression of its specialization constants is too large");
        }
    }
}

void requireShallowCalls(const Module& module) {
    std::unordered_multimap<uint32_t, uint32_t> callees;
    for (const Instruction& instruction : module.instructions()) {
        if (instruction.opcode == spv::OpFunctionCall)
            callees.emplace(instruction.function, instruction.ids[0]);
    }
    std::unordered_map<uint32_t, CallTree> known;
    for (const auto& call : callees) measureCalls(call.first, 0, callees, known);
}

}  // namespace

DecompilerInput prepareForDecompiler(std::span<const uint32_t> code) {
    const Module module(code);
    if (const std::optional<std::string> problem = validationProblem(code, std::nullopt)) {
        throw Error((isNewerThanValidator(code) ? "it is newer than the SPIRV-Tools of this build: "
                                                : "the SPIR-V validator refuses it: ") +
                    *problem);
    }
    requireSmallExpressions(module);
    requireShortChains(module.instructions());
    requireShallowCalls(module);

    DecompilerInput input{withPlainSource(code)};
    for (const Instruction& type : module.instructions()) {
        if (type.opcode == spv::OpTypeStruct && !type.ids.empty())
            input.lastMembers.emplace_back(type.result, type.ids.size() - 1);
    }
    return input;
}

}  // namespace pcap::shader
