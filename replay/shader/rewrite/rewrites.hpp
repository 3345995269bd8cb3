// Changes to SPIR-V. A module that cannot be read or changed soundly is an Error.
#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <string_view>
#include <vector>
#include "replay/shader/code.hpp"

namespace pcap::shader {

// Adds to the Offset of each member of the push block.
Code shiftPushBlock(std::span<const uint32_t> code, int32_t distance);

struct UniformCode {
    Code code;
    bool hadBlock = false;
    bool has8BitMembers = false;
    bool has16BitMembers = false;
};
// Moves each descriptor set up by one, and makes the push block a uniform buffer at set 0, binding 0.
UniformCode pushBlockToUniform(std::span<const uint32_t> code);

// Makes each scalar specialization constant a plain one: with the literal that its id has here, else its
// default.
Code freezeConstants(std::span<const uint32_t> code, const std::map<uint32_t, Code>& literals);

// `stage` is a VkShaderStageFlagBits.
bool hasEntryPoint(std::span<const uint32_t> code, std::string_view name, uint32_t stage);

}  // namespace pcap::shader
