#include "replay/inspect/spirv_module.hpp"

#include <spirv-tools/libspirv.h>

#include <algorithm>
#include <memory>
#include <string>
#include <unordered_set>

#include "schema/error.hpp"
#include "schema/lookup.hpp"

namespace pcap::inspect {
namespace {

constexpr uint64_t kMaxExpressionSize = 4096;
constexpr uint64_t kMaxExpandedCalls = 1'000'000;
constexpr uint64_t kMaxDepth = 256;
constexpr uint64_t kMaxChainedBlocks = 1000;
constexpr uint64_t kMaxBlocks = 20'000;

using Context = std::unique_ptr<spv_context_t, decltype(&spvContextDestroy)>;

void validate(const Context& context, std::span<const uint32_t> code) {
    // Only soundness matters here: which layouts a device allows is not this module's to judge.
    const std::unique_ptr<spv_validator_options_t, decltype(&spvValidatorOptionsDestroy)> options(
        spvValidatorOptionsCreate(), spvValidatorOptionsDestroy);
    spvValidatorOptionsSetSkipBlockLayout(options.get(), true);
    spvValidatorOptionsSetRelaxLogicalPointer(options.get(), true);
    spvValidatorOptionsSetAllowLocalSizeId(options.get(), true);
    spvValidatorOptionsSetFriendlyNames(options.get(), false);

    spv_const_binary_t binary{code.data(), code.size()};
    spv_diagnostic diagnostic = nullptr;
    const spv_result_t result = spvValidateWithOptions(context.get(), options.get(), &binary, &diagnostic);
    const std::unique_ptr<spv_diagnostic_t, decltype(&spvDiagnosticDestroy)> owner(diagnostic,
                                                                                   spvDiagnosticDestroy);
    if (result == SPV_SUCCESS) return;
    const std::string reason = diagnostic != nullptr ? diagnostic->error : "no reason given";
    throw Error("the SPIR-V validator refuses it: " +
                reason.substr(0, std::min<size_t>(reason.find('\n'), 200)));
}

spv_result_t append(void* list, const spv_parsed_instruction_t* parsed) {
    Instruction& instruction = static_cast<std::vector<Instruction>*>(list)->emplace_back();
    instruction.opcode = static_cast<spv::Op>(parsed->opcode);
    instruction.type = parsed->type_id;
    instruction.result = parsed->result_id;
    for (const spv_parsed_operand_t& operand : std::span(parsed->operands, parsed->num_operands)) {
        if (operand.type == SPV_OPERAND_TYPE_TYPE_ID || operand.type == SPV_OPERAND_TYPE_RESULT_ID) continue;
        const bool isId = operand.type == SPV_OPERAND_TYPE_ID || operand.type == SPV_OPERAND_TYPE_SCOPE_ID ||
                          operand.type == SPV_OPERAND_TYPE_MEMORY_SEMANTICS_ID;
        (isId ? instruction.ids : instruction.literals).push_back(parsed->words[operand.offset]);
    }
    return SPV_SUCCESS;
}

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

// The validator's time grows with the cube of their depth.
void requireFewNestedBranches(std::span<const Instruction> instructions) {
    std::unordered_set<uint32_t> openMerges;
    for (const Instruction& instruction : instructions) {
        if (instruction.opcode == spv::OpSelectionMerge || instruction.opcode == spv::OpLoopMerge) {
            openMerges.insert(instruction.ids.at(0));
        }
        if (instruction.opcode == spv::OpLabel) openMerges.erase(instruction.result);
        if (openMerges.size() > kMaxDepth) throw Error("its branches and loops nest too deeply");
    }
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

}  // namespace

SpirvModule::SpirvModule(std::span<const uint32_t> code) {
    if (code.empty()) throw Error("the trace has no SPIR-V for it");
    const Context context(spvContextCreate(SPV_ENV_UNIVERSAL_1_6), spvContextDestroy);
    const bool parsed = spvBinaryParse(context.get(), &instructions_, code.data(), code.size(), nullptr,
                                       append, nullptr) == SPV_SUCCESS;
    requireFewNestedBranches(instructions_);
    validate(context, code);
    if (!parsed) throw Error("its SPIR-V cannot be parsed");
    index();
    requireSmallExpressions();
}

void SpirvModule::index() {
    uint32_t function = 0;
    for (size_t position = 0; position < instructions_.size(); ++position) {
        Instruction& instruction = instructions_[position];
        if (instruction.opcode == spv::OpFunction) function = instruction.result;
        instruction.function = function;
        if (instruction.opcode == spv::OpFunctionEnd) function = 0;
        if (instruction.result != 0) definitions_[instruction.result] = position;
        if (instruction.opcode == spv::OpDecorate && instruction.literals.at(0) == spv::DecorationBuiltIn) {
            builtIns_[instruction.ids.at(0)] = static_cast<spv::BuiltIn>(instruction.literals.at(1));
        }
    }
}

// SPIRV-Cross evaluates specialization constants and expands null constants by plain recursion.
void SpirvModule::requireSmallExpressions() const {
    std::unordered_map<uint32_t, uint64_t> sizes;
    for (const Instruction& instruction : instructions_) {
        const spv::Op opcode = instruction.opcode;
        if (opcode == spv::OpConstantNull && sizes[instruction.type] > kMaxExpandedCalls) {
            throw Error("it has a null constant of more than a million parts");
        }
        if (opcode != spv::OpSpecConstantOp && opcode != spv::OpTypeStruct && opcode != spv::OpTypeArray)
            continue;
        uint64_t size = 1;
        for (const uint32_t operand : instruction.ids) size += sizes[operand] + 1;
        if (opcode == spv::OpTypeArray) {
            const Instruction& length = definition(instruction.ids.at(1));
            if (length.opcode == spv::OpConstant) size += length.literals.at(0);
        }
        sizes[instruction.result] = std::min(size, kMaxExpandedCalls + 1);
        if (opcode == spv::OpSpecConstantOp && size > kMaxExpressionSize) {
            throw Error("an expression of its specialization constants is too large");
        }
    }
}

void SpirvModule::requireShallow() const {
    requireShortChains(instructions_);
    std::unordered_multimap<uint32_t, uint32_t> callees;
    for (const Instruction& instruction : instructions_) {
        if (instruction.opcode == spv::OpFunctionCall)
            callees.emplace(instruction.function, instruction.ids[0]);
    }
    std::unordered_map<uint32_t, CallTree> known;
    for (const auto& call : callees) measureCalls(call.first, 0, callees, known);
}

const Instruction& SpirvModule::definition(uint32_t id) const {
    static const Instruction kNothing;
    const auto found = definitions_.find(id);
    return found != definitions_.end() ? instructions_[found->second] : kNothing;
}

std::vector<const Instruction*> SpirvModule::reachableFrom(uint32_t function) const {
    std::vector<const Instruction*> reached;
    std::unordered_set<uint32_t> seen{function};
    for (std::vector<uint32_t> waiting{function}; !waiting.empty();) {
        const uint32_t current = waiting.back();
        waiting.pop_back();
        for (size_t position = definitions_.at(current);
             position < instructions_.size() && instructions_[position].function == current; ++position) {
            const Instruction& instruction = instructions_[position];
            reached.push_back(&instruction);
            if (instruction.opcode == spv::OpFunctionCall && seen.insert(instruction.ids[0]).second) {
                waiting.push_back(instruction.ids[0]);
            }
        }
    }
    return reached;
}

spv::BuiltIn SpirvModule::builtIn(uint32_t id) const {
    return valueIn(builtIns_, id, spv::BuiltInMax);
}

}  // namespace pcap::inspect
