// What SPIRV-Tools says of a module, for those that rewrite or decompile one. Reading one does not depend on
// it.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace pcap::shader {

// What a device allows of a block's offsets. Each allows all that the one before it does.
enum class BlockRules : uint8_t { Base, Relaxed, StandardUniform, Scalar };

// The validator's first complaint, on one line and safe to print. Nothing if the module is valid for Vulkan,
// or with no rules, if it is sound SPIR-V at all.
std::optional<std::string> validationProblem(std::span<const uint32_t> code, std::optional<BlockRules> rules);

// The strictest rules that a module keeps to: its program's device allows at least these. Nothing if the
// validator refuses it under all, so that it cannot judge a rewrite of it either.
std::optional<BlockRules> rulesKeptBy(std::span<const uint32_t> code);

// It has a version, capability or extension that the validator does not know, so a complaint proves nothing.
bool isNewerThanValidator(std::span<const uint32_t> code);

// Replaces an OpSource language that is newer than HLSL with Unknown. The language has no effect, but the
// SPIR-V libraries reject one that they do not know.
std::vector<uint32_t> withPlainSource(std::span<const uint32_t> code);

}  // namespace pcap::shader
