#include "replay/player/addresses/ray_topic.hpp"

#include <fmt/format.h>

namespace pcap::player {
namespace {

// Follows what the player's own dispatches must put back, on a device that can trace rays.
class BoundStateHooks final : public RayTopic {
public:
    explicit BoundStateHooks(Context& shared) : RayTopic(shared) {
        using Self = BoundStateHooks;
        context.hooks.after<&Self::begin, &Self::beginCondition, &Self::endCondition>(this);
        context.hooks.afterEach<&Self::bind>(
            withOperand<OperandType::PipelineBinding, OperandType::ShaderBinding>, this);
    }

private:
    bool isNeeded() const { return context.device().addresses && context.device().addresses->tracesRays; }

    void begin(const args::vkBeginCommandBuffer& traced) {
        if (isNeeded()) addresses().patcher().begin(objectId(traced.commandBuffer), context.objects);
    }

    void beginCondition(const args::vkCmdBeginConditionalRenderingEXT& traced,
                        args::vkCmdBeginConditionalRenderingEXT& live) {
        if (isNeeded())
            recordingOf(traced.commandBuffer).condition.emplace(*live.pConditionalRenderingBegin).pNext =
                nullptr;
    }

    void endCondition(const args::vkCmdEndConditionalRenderingEXT& traced) {
        if (isNeeded()) recordingOf(traced.commandBuffer).condition.reset();
    }

    template <class Handle>
    Handle liveOf(Handle traced) const {
        return handleFrom<Handle>(context.objects.find(objectId(traced)).handle);
    }

    void bind(const Call& traced) {
        if (!isNeeded()) return;
        Patcher::Recording& recording = recordingOf(handleFrom<VkCommandBuffer>(traced.subject()));
        forEachChangeOf<operand::PipelineBinding>(traced, [&](const auto& binding) {
            if (binding.point == BindPoint::RayTracing) recording.rayPipeline = objectId(binding.pipeline);
            if (binding.point == BindPoint::Compute) recording.computePipeline = liveOf(binding.pipeline);
        });
        forEachChangeOf<operand::ShaderBinding>(traced, [&](const auto& binding) {
            if (binding.stage != VK_SHADER_STAGE_COMPUTE_BIT) return;
            recording.computePipeline = VK_NULL_HANDLE;
            recording.computeShader = liveOf(binding.shader);
        });
    }
};

}  // namespace

DeviceAddresses& RayTopic::addresses() const {
    if (!context.device().addresses) cannotKeepAddresses("the trace has taken none on its device");
    return *context.device().addresses;
}

Range RayTopic::bufferFrom(uint64_t traced, uint64_t wantedSize) const {
    const state::Buffer* buffer = context.traced.resources().bufferAt(traced, wantedSize);
    const ShiftedRange* range = buffer != nullptr ? addresses().buffers.find(buffer->id) : nullptr;
    if (range == nullptr) refuse(fmt::format("has the address {:#x}, which lies in no buffer", traced));
    return {traced + range->shift, range->end + range->shift};
}

std::unique_ptr<Topic> makeBoundStateHooks(Context& context) {
    return std::make_unique<BoundStateHooks>(context);
}

}  // namespace pcap::player
