// Less work, and work in a stricter order: --drop-draw and barriers.

#include "replay/mutate/filters/filters.hpp"
#include "replay/mutate/recording_filter.hpp"
#include "schema/api/commands/meanings.hpp"

namespace pcap::mutate {
namespace {

// An empty draw stands in for it, so that later draws keep their numbers.
class DropDraw final : public RecordingFilter {
public:
    using RecordingFilter::RecordingFilter;
    std::string whyNoMatch() const override { return "there is no such draw"; }

private:
    void edit(CommandRewriter& commands) override {
        while (commands.advance()) {
            if (commands.isDraw() && commands.isInScope()) {
                commands.markMatched();
                recordEmpty(commands);
            } else {
                commands.keep();
            }
        }
    }

    void recordEmpty(CommandRewriter& commands) const {
        const Call& draw = commands.call();
        const auto has = [&](VkShaderStageFlagBits stage) {
            return std::ranges::any_of(commands.stages(),
                                       [&](const auto& bound) { return bound.stage->stage == stage; });
        };
        if (commands.bindPoint() == BindPoint::Compute) return commands.record(callOf(args::vkCmdDispatch{}));
        if (const auto* rays = draw.as<args::vkCmdTraceRaysKHR>()) return recordNoRays(*rays, commands);
        if (const auto* rays = draw.as<args::vkCmdTraceRaysIndirectKHR>())
            return recordNoRays(*rays, commands);
        if (commands.bindPoint() == BindPoint::RayTracing)
            fail("only the device knows the binding tables of these rays, which an empty trace needs too");
        if (has(VK_SHADER_STAGE_CLUSTER_CULLING_BIT_HUAWEI))
            return commands.record(callOf(args::vkCmdDrawClusterHUAWEI{}));
        if (!has(VK_SHADER_STAGE_MESH_BIT_EXT)) return commands.record(callOf(args::vkCmdDraw{}));
        if (std::string_view(draw.info().name).ends_with("NV"))
            return commands.record(callOf(args::vkCmdDrawMeshTasksNV{}));
        commands.record(callOf(args::vkCmdDrawMeshTasksEXT{}));
    }

    template <class Rays>
    static void recordNoRays(const Rays& rays, CommandRewriter& commands) {
        commands.record(callOf(args::vkCmdTraceRaysKHR{{},
                                                       rays.pRaygenShaderBindingTable,
                                                       rays.pMissShaderBindingTable,
                                                       rays.pHitShaderBindingTable,
                                                       rays.pCallableShaderBindingTable}));
    }
};

// Vulkan allows no such barrier inside a render pass, nor between one that is suspended and its next part.
class Barriers final : public RecordingFilter {
public:
    using RecordingFilter::RecordingFilter;
    std::string whyNoMatch() const override { return "the trace has no work"; }

private:
    void edit(CommandRewriter& commands) override {
        const state::Recording& recording = commands.recording();
        const VkCommandBufferUsageFlags usage =
            recording.begin.as<args::vkBeginCommandBuffer>()->pBeginInfo->flags;
        bool isInPass = recording.commandBuffer.level == VK_COMMAND_BUFFER_LEVEL_SECONDARY &&
                        (usage & VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT) != 0;
        while (commands.advance()) {
            const CommandKind kind = kindOf(commands.call());
            const bool isWork =
                kind == CommandKind::Draw || kind == CommandKind::Transfer || kind == CommandKind::Build ||
                (kind == CommandKind::BeginPass && !subpassStartOf(commands.call()).resumes());
            if (isWork && !isInPass && (scope().empty() || (commands.isDraw() && commands.isInScope()))) {
                const VkMemoryBarrier memory{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr,
                                             VK_ACCESS_MEMORY_WRITE_BIT,
                                             VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT};
                commands.record(callOf(args::vkCmdPipelineBarrier{{},
                                                                  VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                                                  VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                                                  0,
                                                                  1,
                                                                  &memory}));
                commands.markMatched();
            }
            if (kind == CommandKind::BeginPass || kind == CommandKind::EndPass)
                isInPass = kind == CommandKind::BeginPass;
            commands.keep();
        }
    }
};

}  // namespace

std::unique_ptr<Filter> makeDropDraw(const Setup& setup) {
    return std::make_unique<DropDraw>(setup);
}

std::unique_ptr<Filter> makeBarriers(const Setup& setup) {
    return std::make_unique<Barriers>(setup);
}

}  // namespace pcap::mutate
