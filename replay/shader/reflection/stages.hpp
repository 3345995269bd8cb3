#pragma once

#include <vulkan/vulkan_core.h>

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "schema/api/commands/bind_points.hpp"

namespace pcap::shader {

// Each known stage among the flags, lowest bit first.
std::vector<VkShaderStageFlagBits> stagesIn(VkShaderStageFlags stages);

// Sorts the stages of a pipeline as they run.
uint32_t runningOrder(VkShaderStageFlagBits stage);

// "vertex", "vertex+fragment", "all" or "none".
std::string stagesText(VkShaderStageFlags stages);

// One word: a stage's name or glslang's suffix for it, "all" or "all_graphics". Letter case is ignored.
std::optional<VkShaderStageFlags> parseStage(std::string_view word);

// 0 for a SPIR-V execution model that Vulkan has no stage for.
VkShaderStageFlags stageOfModel(uint32_t executionModel);

const char* bindPointText(BindPoint point);

}  // namespace pcap::shader
