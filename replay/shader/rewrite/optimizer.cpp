#include "replay/shader/rewrite/optimizer.hpp"

#include <spirv-tools/libspirv.hpp>
#include <spirv-tools/optimizer.hpp>

#include "replay/shader/environment.hpp"
#include "replay/shader/module.hpp"
#include "schema/base/error.hpp"

namespace pcap::shader {
namespace {

std::vector<uint32_t> literalOf(ScalarType type, uint64_t bits) {
    if (type.size == 8) return {static_cast<uint32_t>(bits), static_cast<uint32_t>(bits >> 32)};
    if (type.kind == ScalarKind::Bool) return {bits != 0 ? 1U : 0U};
    const uint32_t spare = 32 - 8 * type.size;
    const uint32_t top = static_cast<uint32_t>(bits) << spare;
    // A narrow signed literal is sign-extended to its word.
    const bool isSigned = type.kind == ScalarKind::Int;
    return {isSigned ? static_cast<uint32_t>(static_cast<int32_t>(top) >> spare) : top >> spare};
}

// The pass that folds constants crashes where it must take a null constant apart.
bool mayFoldNullComposite(std::span<const uint32_t> code) {
    bool hasNull = false;
    const Module module(code);
    for (const Instruction& each : module.instructions()) {
        hasNull |= each.opcode == spv::OpConstantNull;
        if (!hasNull || each.opcode != spv::OpSpecConstantOp) continue;
        const uint32_t operation = each.literals[0];
        if (operation == spv::OpCompositeInsert || operation == spv::OpCompositeExtract ||
            operation == spv::OpVectorShuffle)
            return true;
    }
    return false;
}

// Nothing for a module that is not valid, before or after.
std::optional<Code> optimized(std::span<const uint32_t> code, spvtools::Optimizer& optimizer) {
    const std::optional<BlockRules> rules = rulesKeptBy(code);
    if (!rules) return std::nullopt;
    optimizer.SetMessageConsumer([](spv_message_level_t, const char*, const spv_position_t&, const char*) {});
    spvtools::OptimizerOptions options;
    options.set_run_validator(false);
    const Code plain = withPlainSource(code);
    Code result;
    if (!optimizer.Run(plain.data(), plain.size(), &result, options) || validationProblem(result, rules))
        return std::nullopt;
    return result;
}

}  // namespace

void requireValid(std::span<const uint32_t> rewritten, BlockRules rules) {
    if (const auto problem = validationProblem(rewritten, rules)) {
        throw Error("the result would break VUID-VkShaderModuleCreateInfo-pCode-08737 (" + *problem + ")");
    }
}

Code bakeConstants(std::span<const uint32_t> code, std::span<const SpecConstant> constants,
                   const Specialization& specialization) {
    std::map<uint32_t, Code> literals;
    for (const SpecConstant& constant : constants) {
        if (const auto bits = specialization.bitsFor(constant))
            literals[constant.id] = literalOf(constant.type, *bits);
    }
    Code frozen = freezeConstants(code, literals);
    if (const auto rules = rulesKeptBy(code)) requireValid(frozen, *rules);
    if (mayFoldNullComposite(frozen)) return frozen;
    spvtools::Optimizer optimizer(environmentOf(code));
    optimizer.RegisterPass(spvtools::CreateFoldSpecConstantOpAndCompositePass());
    return optimized(frozen, optimizer).value_or(frozen);
}

std::optional<Code> withoutDeadCode(std::span<const uint32_t> code) {
    spvtools::Optimizer optimizer(environmentOf(code));
    optimizer.RegisterPass(spvtools::CreateDeadBranchElimPass())
        .RegisterPass(spvtools::CreateEliminateDeadFunctionsPass())
        .RegisterPass(spvtools::CreateAggressiveDCEPass(/*preserve_interface=*/true))
        .RegisterPass(spvtools::CreateEliminateDeadConstantPass());
    return optimized(code, optimizer);
}

std::optional<Code> optimizedExactly(std::span<const uint32_t> code) {
    spvtools::Optimizer optimizer(environmentOf(code));
    optimizer.RegisterPass(spvtools::CreateWrapOpKillPass())
        .RegisterPass(spvtools::CreateDeadBranchElimPass())
        .RegisterPass(spvtools::CreateMergeReturnPass())
        .RegisterPass(spvtools::CreateInlineExhaustivePass())
        .RegisterPass(spvtools::CreateEliminateDeadFunctionsPass())
        .RegisterPass(spvtools::CreatePrivateToLocalPass())
        .RegisterPass(spvtools::CreateScalarReplacementPass())
        .RegisterPass(spvtools::CreateLocalAccessChainConvertPass())
        .RegisterPass(spvtools::CreateLocalSingleBlockLoadStoreElimPass())
        .RegisterPass(spvtools::CreateLocalSingleStoreElimPass())
        .RegisterPass(spvtools::CreateLocalMultiStoreElimPass())
        .RegisterPass(spvtools::CreateLocalRedundancyEliminationPass())
        .RegisterPass(spvtools::CreateDeadInsertElimPass())
        .RegisterPass(spvtools::CreateAggressiveDCEPass(/*preserve_interface=*/true))
        .RegisterPass(spvtools::CreateBlockMergePass());
    return optimized(code, optimizer);
}

std::optional<Code> withoutDebugInfo(std::span<const uint32_t> code) {
    spvtools::Optimizer optimizer(environmentOf(code));
    optimizer.RegisterPass(spvtools::CreateStripNonSemanticInfoPass())
        .RegisterPass(spvtools::CreateStripDebugInfoPass());
    return optimized(code, optimizer);
}

}  // namespace pcap::shader
