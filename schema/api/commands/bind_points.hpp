// Which shader stages go with each kind of pipeline.
#pragma once

#include <vector>

#include "schema/api/api.hpp"

namespace pcap {

// The stages that have names are the lowest bits, from vertex to callable.
constexpr size_t kStageCount = 14;
constexpr VkShaderStageFlags kKnownStages = (1U << kStageCount) - 1;

VkShaderStageFlags stagesOf(BindPoint point);
VkShaderStageFlags stagesAt(VkPipelineBindPoint point);
BindPoint bindPointOf(VkShaderStageFlagBits stage);
BindPoint bindPointOf(VkPipelineBindPoint point);
// Each that has one of the stages.
std::vector<BindPoint> bindPointsOf(VkShaderStageFlags stages);
VkPipelineBindPoint vulkanBindPoint(BindPoint point);

}  // namespace pcap
