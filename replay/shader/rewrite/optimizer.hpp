// What is left to SPIRV-Tools: constant folding, and the removal of dead code.
#pragma once

#include <optional>

#include "replay/shader/reflection/reflection.hpp"
#include "replay/shader/rewrite/rewrites.hpp"
#include "replay/shader/validator.hpp"

namespace pcap::shader {

// An Error if the validator refuses the result of a rewrite.
void requireValid(std::span<const uint32_t> rewritten, BlockRules rules);

// The module with plain constants in place of its specialization constants. The expressions of a module that
// SPIRV-Tools does not take are left for the driver to fold.
Code bakeConstants(std::span<const uint32_t> code, std::span<const SpecConstant> constants,
                   const Specialization& specialization);

// Each gives nothing for a module that is not valid, before or after.
std::optional<Code> withoutDeadCode(std::span<const uint32_t> code);
// Inlined, in SSA form and without what is redundant. No arithmetic is folded or reordered, which could round
// otherwise.
std::optional<Code> optimizedExactly(std::span<const uint32_t> code);
std::optional<Code> withoutDebugInfo(std::span<const uint32_t> code);

}  // namespace pcap::shader
