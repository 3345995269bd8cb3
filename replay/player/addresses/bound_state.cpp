// Follows what the player's own dispatches must put back, and starts their lists of jobs.
#include "replay/player/addresses/address_topic.hpp"

namespace pcap::player {
namespace {

class BoundStateHooks final : public AddressTopic {
public:
    explicit BoundStateHooks(Context& shared) : AddressTopic(shared) {
        using Self = BoundStateHooks;
        context.hooks.after<&Self::begin, &Self::endCondition>(this);
        context.hooks.before<&Self::submit<args::vkQueueSubmit>, &Self::submit<args::vkQueueSubmit2>>(this);
        context.hooks.afterEach<&Self::beginCondition>(
            [](const CommandInfo& command) { return command.kind == CommandKind::BeginCondition; }, this);
        context.hooks.beforeEach<&Self::beforeWork>(startsWork, this);
        context.hooks.afterEach<&Self::afterBarrier>(ordersWork, this);
        context.hooks.afterEach<&Self::bind>(
            withOperand<OperandType::PipelineBinding, OperandType::ShaderBinding>, this);
    }

private:
    bool isNeeded() const {
        return context.device().addresses &&
               (context.device().addresses->tracesRays || context.device().addresses->uses.storesAddresses ||
                needsLists());
    }

    void begin(const args::vkBeginCommandBuffer& traced) {
        if (isNeeded()) addresses().patcher().begin(objectId(traced.commandBuffer), context.objects);
    }

    bool needsLists() const { return context.device().addresses && context.device().addresses->needsLists(); }
    Patcher::Recording& recordingOf(const Call& traced) const {
        return AddressTopic::recordingOf(handleFrom<VkCommandBuffer>(traced.subject()));
    }
    using AddressTopic::recordingOf;

    static bool startsWork(const CommandInfo& command) {
        return command.kind == CommandKind::BeginPass || command.isDraw ||
               command.hasOperand(OperandType::IndirectCopies);
    }

    // What the device writes is read only after a barrier, so one list serves until then.
    void beforeWork(const Call& traced, const Call& live) {
        if (!needsLists()) return;
        const bool isInPass = traced.info().isDraw ? bindPointOf(traced) == BindPoint::Graphics
                                                   : subpassStartOf(traced).resumes();
        if (isInPass || recordingOf(traced).isListFresh) return;
        addresses().patcher().beginList(handleFrom<VkCommandBuffer>(live.subject()), recordingOf(traced));
    }

    // A render pass has barriers of its own.
    static bool ordersWork(const CommandInfo& command) {
        return command.kind == CommandKind::Barrier || command.kind == CommandKind::WaitEvents ||
               command.kind == CommandKind::EndPass || command.kind == CommandKind::Execute;
    }

    void afterBarrier(const Call& traced) {
        if (!needsLists()) return;
        recordingOf(traced).isListFresh = false;
        if (const auto* execute = traced.as<args::vkCmdExecuteCommands>()) {
            for (VkCommandBuffer secondary : std::span(execute->pCommandBuffers, execute->commandBufferCount))
                addresses().patcher().adoptOrphans(recordingOf(traced), recordingOf(secondary));
        }
    }

    // A pass that is resumed was begun by an earlier command buffer of the batch.
    template <class Arguments>
    void submit(const Arguments& traced) {
        if (!needsLists()) return;
        Patcher::Recording* beginner = nullptr;
        for (VkCommandBuffer handle : submittedCommandBuffers(callOf(traced))) {
            if (beginner != nullptr) addresses().patcher().adoptOrphans(*beginner, recordingOf(handle));
            if (recordingOf(handle).listEnd != nullptr) beginner = &recordingOf(handle);
        }
    }

    void beginCondition(const Call& traced, const Call& live) {
        if (isNeeded()) recordingOf(traced).condition = copyCall(live, recordingOf(traced).arena);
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
        Patcher::Recording& recording = recordingOf(traced);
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

std::unique_ptr<Topic> makeBoundStateHooks(Context& context) {
    return std::make_unique<BoundStateHooks>(context);
}

}  // namespace pcap::player
