// What is left to SPIRV-Tools: validation, constant folding and the removal of dead code.
#pragma once

#include <optional>
#include <string>

#include "replay/inspect/reflection.hpp"
#include "replay/mutate/spirv.hpp"

namespace pcap::mutate {

// What a device allows of a block's offsets. Each allows all that the one before it does.
enum class BlockRules : uint8_t { Base, Relaxed, StandardUniform, Scalar };

// The validator's first complaint, on one line and safe to print. Nothing if the module is valid.
std::optional<std::string> validationProblem(std::span<const uint32_t> code, BlockRules rules);

// The strictest rules that a module keeps to: its program's device allows at least these.
// An Error if it is invalid under all.
BlockRules rulesKeptBy(std::span<const uint32_t> code);

// An Error if the validator refuses the result of a rewrite.
void requireValid(std::span<const uint32_t> rewritten, BlockRules rules);

// The module with plain constants in place of its specialization constants.
Code bakeConstants(std::span<const uint32_t> code, std::span<const inspect::SpecConstant> constants,
                   const inspect::Specialization& specialization);

// Each gives nothing for a module that is not valid, before or after.
std::optional<Code> withoutDeadCode(std::span<const uint32_t> code);
std::optional<Code> withoutDebugInfo(std::span<const uint32_t> code);

}  // namespace pcap::mutate
