#include "replay/shader/validator.hpp"

#include <algorithm>
#include <spirv-tools/libspirv.hpp>
#include <unordered_set>

#include "replay/shader/environment.hpp"
#include "replay/shader/module.hpp"
#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap::shader {
namespace {

constexpr size_t kMaxNestedBranches = 256;
constexpr size_t kMaxComplaintLength = 300;

// The validator's time grows with the cube of their depth.
void requireFewNestedBranches(const Module& module) {
    std::unordered_set<uint32_t> openMerges;
    for (const Instruction& instruction : module.instructions()) {
        if (instruction.opcode == spv::OpSelectionMerge || instruction.opcode == spv::OpLoopMerge)
            openMerges.insert(instruction.ids[0]);
        if (instruction.opcode == spv::OpLabel) openMerges.erase(instruction.result);
        if (openMerges.size() > kMaxNestedBranches) throw Error("its branches and loops nest too deeply");
    }
}

void setOptions(spvtools::ValidatorOptions& options, std::optional<BlockRules> rules) {
    options.SetAllowLocalSizeId(true);
    options.SetSkipBlockLayout(!rules);
    options.SetRelaxLogicalPointer(!rules);
    options.SetFriendlyNames(rules.has_value());
    options.SetRelaxBlockLayout(rules >= BlockRules::Relaxed);
    options.SetUniformBufferStandardLayout(rules >= BlockRules::StandardUniform);
    options.SetScalarBlockLayout(rules >= BlockRules::Scalar);
    options.SetWorkgroupScalarBlockLayout(rules >= BlockRules::Scalar);
}

// The header, and what the module declares that it needs.
std::vector<uint32_t> preambleOf(const Module& module) {
    std::vector<uint32_t> preamble(module.header().begin(), module.header().end());
    for (const Instruction& each : module.instructions()) {
        if (each.opcode == spv::OpCapability || each.opcode == spv::OpExtension ||
            each.opcode == spv::OpExtInstImport) {
            preamble.insert(preamble.end(), each.words.begin(), each.words.end());
        }
    }
    return preamble;
}

}  // namespace

std::optional<std::string> validationProblem(std::span<const uint32_t> code,
                                             std::optional<BlockRules> rules) {
    std::vector<uint32_t> plain;
    try {
        requireFewNestedBranches(Module(code));
        plain = withPlainSource(code);
    } catch (const Error& error) {
        return error.what();
    }
    std::string complaint;
    spvtools::SpirvTools tools(rules ? environmentOf(code) : SPV_ENV_UNIVERSAL_1_6);
    tools.SetMessageConsumer(
        [&](spv_message_level_t level, const char*, const spv_position_t&, const char* text) {
            if (level <= SPV_MSG_ERROR && complaint.empty()) complaint = text;
        });
    spvtools::ValidatorOptions options;
    setOptions(options, rules);
    if (tools.Validate(plain.data(), plain.size(), options)) return std::nullopt;
    return printable(complaint.substr(0, std::min(complaint.find('\n'), kMaxComplaintLength)));
}

std::optional<BlockRules> rulesKeptBy(std::span<const uint32_t> code) {
    for (const auto rules :
         {BlockRules::Base, BlockRules::Relaxed, BlockRules::StandardUniform, BlockRules::Scalar}) {
        if (!validationProblem(code, rules)) return rules;
    }
    return std::nullopt;
}

bool isNewerThanValidator(std::span<const uint32_t> code) {
    std::vector<uint32_t> preamble;
    try {
        preamble = preambleOf(Module(code));
    } catch (const Error&) {
        return false;
    }
    spvtools::Context context(SPV_ENV_UNIVERSAL_1_6);
    if (spvBinaryParse(context.CContext(), nullptr, preamble.data(), preamble.size(), nullptr, nullptr,
                       nullptr) != SPV_SUCCESS) {
        return true;
    }
    // An unknown extension is the only thing in a preamble that the validator warns of.
    bool isWarned = false;
    context.SetMessageConsumer([&](spv_message_level_t level, const char*, const spv_position_t&,
                                   const char*) { isWarned |= level == SPV_MSG_WARNING; });
    spvValidateBinary(context.CContext(), preamble.data(), preamble.size(), nullptr);
    return isWarned;
}

std::vector<uint32_t> withPlainSource(std::span<const uint32_t> code) {
    std::vector<uint32_t> plain(code.begin(), code.end());
    const Module module(code);
    for (const Instruction& each : module.instructions()) {
        if (each.opcode == spv::OpSource && each.literals[0] > spv::SourceLanguageHLSL)
            plain[static_cast<size_t>(&each.words[1] - code.data())] = spv::SourceLanguageUnknown;
    }
    return plain;
}

}  // namespace pcap::shader
