#include "schema/api/commands/bind_points.hpp"

namespace pcap {
namespace {

constexpr VkShaderStageFlags kGraphicsStages =
    VK_SHADER_STAGE_ALL_GRAPHICS | VK_SHADER_STAGE_TASK_BIT_EXT | VK_SHADER_STAGE_MESH_BIT_EXT;

}  // namespace

VkShaderStageFlags stagesOf(BindPoint point) {
    if (point == BindPoint::Graphics) return kGraphicsStages;
    if (point == BindPoint::Compute) return VK_SHADER_STAGE_COMPUTE_BIT;
    return kKnownStages & ~(kGraphicsStages | VK_SHADER_STAGE_COMPUTE_BIT);
}

VkShaderStageFlags stagesAt(VkPipelineBindPoint point) {
    return stagesOf(bindPointOf(point));
}

BindPoint bindPointOf(VkShaderStageFlagBits stage) {
    if ((stage & kGraphicsStages) != 0) return BindPoint::Graphics;
    return stage == VK_SHADER_STAGE_COMPUTE_BIT ? BindPoint::Compute : BindPoint::RayTracing;
}

BindPoint bindPointOf(VkPipelineBindPoint point) {
    if (point == VK_PIPELINE_BIND_POINT_GRAPHICS) return BindPoint::Graphics;
    return point == VK_PIPELINE_BIND_POINT_COMPUTE ? BindPoint::Compute : BindPoint::RayTracing;
}

std::vector<BindPoint> bindPointsOf(VkShaderStageFlags stages) {
    std::vector<BindPoint> points;
    for (const BindPoint point : {BindPoint::Graphics, BindPoint::Compute, BindPoint::RayTracing}) {
        if ((stages & stagesOf(point)) != 0) points.push_back(point);
    }
    return points;
}

VkPipelineBindPoint vulkanBindPoint(BindPoint point) {
    if (point == BindPoint::RayTracing) return VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR;
    return point == BindPoint::Compute ? VK_PIPELINE_BIND_POINT_COMPUTE : VK_PIPELINE_BIND_POINT_GRAPHICS;
}

}  // namespace pcap
