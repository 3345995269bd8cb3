#include "replay/shader/reflection/stages.hpp"

#include <fmt/format.h>

#include <array>
#include <cctype>
#include <spirv/unified1/spirv.hpp>

namespace pcap::shader {
namespace {

struct StageName {
    const char* name;
    const char* suffix;
};

// By bit.
constexpr std::array<StageName, kStageCount> kNames{{
    {"vertex", "vert"},
    {"tessellation_control", "tesc"},
    {"tessellation_evaluation", "tese"},
    {"geometry", "geom"},
    {"fragment", "frag"},
    {"compute", "comp"},
    {"task", "task"},
    {"mesh", "mesh"},
    {"raygen", "rgen"},
    {"any_hit", "rahit"},
    {"closest_hit", "rchit"},
    {"miss", "rmiss"},
    {"intersection", "rint"},
    {"callable", "rcall"},
}};

}  // namespace

std::vector<VkShaderStageFlagBits> stagesIn(VkShaderStageFlags stages) {
    std::vector<VkShaderStageFlagBits> each;
    for (size_t bit = 0; bit < kStageCount; ++bit) {
        if ((stages >> bit & 1) != 0) each.push_back(static_cast<VkShaderStageFlagBits>(1U << bit));
    }
    return each;
}

uint32_t runningOrder(VkShaderStageFlagBits stage) {
    return stage == VK_SHADER_STAGE_FRAGMENT_BIT ? UINT32_MAX : static_cast<uint32_t>(stage);
}

std::string stagesText(VkShaderStageFlags stages) {
    if (stages == 0) return "none";
    if (stages == VK_SHADER_STAGE_ALL) return "all";
    std::string text;
    if ((stages & VK_SHADER_STAGE_ALL_GRAPHICS) == VK_SHADER_STAGE_ALL_GRAPHICS) {
        text = "+all_graphics";
        stages &= ~VkShaderStageFlags{VK_SHADER_STAGE_ALL_GRAPHICS};
    }
    for (size_t bit = 0; bit < kStageCount; ++bit) {
        if ((stages >> bit & 1) != 0) text += fmt::format("+{}", kNames[bit].name);
    }
    if ((stages & ~kKnownStages) != 0) text += fmt::format("+{:#x}", stages & ~kKnownStages);
    return text.substr(1);
}

std::optional<VkShaderStageFlags> parseStage(std::string_view word) {
    std::string name;
    for (const char letter : word) {
        name += letter == '-' ? '_' : static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
    }
    if (name == "all") return VK_SHADER_STAGE_ALL;
    if (name == "all_graphics") return VK_SHADER_STAGE_ALL_GRAPHICS;
    for (size_t bit = 0; bit < kStageCount; ++bit) {
        if (name == kNames[bit].name || name == kNames[bit].suffix) return 1U << bit;
    }
    return std::nullopt;
}

const char* bindPointText(BindPoint point) {
    if (point == BindPoint::Graphics) return "graphics";
    return point == BindPoint::Compute ? "compute" : "ray tracing";
}

VkShaderStageFlags stageOfModel(uint32_t model) {
    if (model <= spv::ExecutionModelGLCompute) return 1U << model;  // They are in the same order.
    if (model == spv::ExecutionModelTaskNV || model == spv::ExecutionModelTaskEXT) {
        return VK_SHADER_STAGE_TASK_BIT_EXT;
    }
    if (model == spv::ExecutionModelMeshNV || model == spv::ExecutionModelMeshEXT) {
        return VK_SHADER_STAGE_MESH_BIT_EXT;
    }
    constexpr VkShaderStageFlags kRayStages[] = {
        VK_SHADER_STAGE_RAYGEN_BIT_KHR,  VK_SHADER_STAGE_INTERSECTION_BIT_KHR,
        VK_SHADER_STAGE_ANY_HIT_BIT_KHR, VK_SHADER_STAGE_CLOSEST_HIT_BIT_KHR,
        VK_SHADER_STAGE_MISS_BIT_KHR,    VK_SHADER_STAGE_CALLABLE_BIT_KHR};
    const uint32_t ray = model - spv::ExecutionModelRayGenerationKHR;
    return ray < std::size(kRayStages) ? kRayStages[ray] : 0;
}

}  // namespace pcap::shader
