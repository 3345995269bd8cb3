#include "replay/mutate/spirv_tools.hpp"

#include <spirv-tools/libspirv.hpp>
#include <spirv-tools/optimizer.hpp>

#include "schema/error.hpp"
#include "schema/text.hpp"

namespace pcap::mutate {
namespace {

// The oldest Vulkan that takes the module's version.
spv_target_env environmentOf(std::span<const uint32_t> code) {
    const uint32_t minor = code.size() > 1 ? (code[1] >> 8) & 0xff : 0;
    if (minor == 0) return SPV_ENV_VULKAN_1_0;
    if (minor <= 3) return SPV_ENV_VULKAN_1_1;
    if (minor == 4) return SPV_ENV_VULKAN_1_1_SPIRV_1_4;
    return minor == 5 ? SPV_ENV_VULKAN_1_2 : SPV_ENV_VULKAN_1_3;
}

spvtools::MessageConsumer keepFirstError(std::string& error) {
    return [&error](spv_message_level_t level, const char*, const spv_position_t&, const char* message) {
        const std::string_view text = message;
        if (level <= SPV_MSG_ERROR && error.empty()) error = printable(text.substr(0, text.find('\n')));
    };
}

std::vector<uint32_t> literalOf(inspect::ScalarType type, uint64_t bits) {
    if (type.size == 8) return {static_cast<uint32_t>(bits), static_cast<uint32_t>(bits >> 32)};
    if (type.kind == inspect::ScalarKind::Bool) return {bits != 0 ? 1U : 0U};
    const uint32_t spare = 32 - 8 * type.size;
    const uint32_t top = static_cast<uint32_t>(bits) << spare;
    // A narrow signed literal is sign-extended to its word.
    const bool isSigned = type.kind == inspect::ScalarKind::Int;
    return {isSigned ? static_cast<uint32_t>(static_cast<int32_t>(top) >> spare) : top >> spare};
}

std::optional<Code> optimized(std::span<const uint32_t> code, spvtools::Optimizer& optimizer) {
    std::string error;
    optimizer.SetMessageConsumer(keepFirstError(error));
    spvtools::OptimizerOptions options;
    options.set_run_validator(false);
    Code result;
    try {
        const BlockRules rules = rulesKeptBy(code);
        if (!optimizer.Run(code.data(), code.size(), &result, options)) return std::nullopt;
        requireValid(result, rules);
    } catch (const Error&) {
        return std::nullopt;
    }
    return result;
}

}  // namespace

std::optional<std::string> validationProblem(std::span<const uint32_t> code, BlockRules rules) {
    spvtools::ValidatorOptions options;
    options.SetAllowLocalSizeId(true);
    options.SetRelaxBlockLayout(rules >= BlockRules::Relaxed);
    options.SetUniformBufferStandardLayout(rules >= BlockRules::StandardUniform);
    options.SetScalarBlockLayout(rules >= BlockRules::Scalar);
    options.SetWorkgroupScalarBlockLayout(rules >= BlockRules::Scalar);

    std::string error;
    spvtools::SpirvTools tools(environmentOf(code));
    tools.SetMessageConsumer(keepFirstError(error));
    if (tools.Validate(code.data(), code.size(), options)) return std::nullopt;
    return error;
}

BlockRules rulesKeptBy(std::span<const uint32_t> code) {
    std::optional<std::string> problem;
    for (const auto rules :
         {BlockRules::Base, BlockRules::Relaxed, BlockRules::StandardUniform, BlockRules::Scalar}) {
        problem = validationProblem(code, rules);
        if (!problem) return rules;
    }
    throw Error("the SPIR-V validator refuses it as it is in the trace (" + *problem + ")");
}

void requireValid(std::span<const uint32_t> rewritten, BlockRules rules) {
    if (const auto problem = validationProblem(rewritten, rules)) {
        throw Error("the result would break VUID-VkShaderModuleCreateInfo-pCode-08737 (" + *problem + ")");
    }
}

Code bakeConstants(std::span<const uint32_t> code, std::span<const inspect::SpecConstant> constants,
                   const inspect::Specialization& specialization) {
    const BlockRules rules = rulesKeptBy(code);
    std::unordered_map<uint32_t, std::vector<uint32_t>> values;
    for (const inspect::SpecConstant& constant : constants) {
        if (const auto bits = specialization.bitsFor(constant)) {
            values[constant.id] = literalOf(constant.type, *bits);
        }
    }
    std::string error;
    spvtools::Optimizer optimizer(environmentOf(code));
    optimizer.SetMessageConsumer(keepFirstError(error));
    optimizer.RegisterPass(spvtools::CreateSetSpecConstantDefaultValuePass(values))
        .RegisterPass(spvtools::CreateFreezeSpecConstantValuePass())
        .RegisterPass(spvtools::CreateFoldSpecConstantOpAndCompositePass());
    spvtools::OptimizerOptions options;
    options.set_run_validator(false);

    Code baked;
    if (!optimizer.Run(code.data(), code.size(), &baked, options)) {
        throw Error("SPIRV-Tools cannot fold its constants (" + error + ")");
    }
    requireValid(baked, rules);
    return baked;
}

std::optional<Code> withoutDeadCode(std::span<const uint32_t> code) {
    spvtools::Optimizer optimizer(environmentOf(code));
    optimizer.RegisterPass(spvtools::CreateDeadBranchElimPass())
        .RegisterPass(spvtools::CreateEliminateDeadFunctionsPass())
        .RegisterPass(spvtools::CreateAggressiveDCEPass(/*preserve_interface=*/true))
        .RegisterPass(spvtools::CreateEliminateDeadConstantPass());
    return optimized(code, optimizer);
}

std::optional<Code> withoutDebugInfo(std::span<const uint32_t> code) {
    spvtools::Optimizer optimizer(environmentOf(code));
    optimizer.RegisterPass(spvtools::CreateStripNonSemanticInfoPass())
        .RegisterPass(spvtools::CreateStripDebugInfoPass());
    return optimized(code, optimizer);
}

}  // namespace pcap::mutate
