#pragma once

#include <vulkan/vulkan_core.h>

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "schema/api.hpp"

namespace pcap::inspect {

// The stages that have names are the lowest bits, from vertex to callable.
constexpr size_t kStageCount = 14;
constexpr VkShaderStageFlags kKnownStages = (1U << kStageCount) - 1;

enum class BindPoint : uint8_t { Graphics, Compute, RayTracing };
constexpr size_t kBindPointCount = 3;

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

VkShaderStageFlags stagesOf(BindPoint point);
VkShaderStageFlags stagesAt(VkPipelineBindPoint point);
BindPoint bindPointOf(VkShaderStageFlagBits stage);
BindPoint bindPointOf(VkPipelineBindPoint point);
BindPoint bindPointOf(CommandId draw);
const char* bindPointText(BindPoint point);

}  // namespace pcap::inspect
