// Commands that set state which drivers keep in arrays of a fixed size.
#include "replay/player/guard/guards.hpp"

namespace pcap::player {
namespace {

class SlotGuard final : public Topic {
public:
    explicit SlotGuard(Context& shared) : Topic(shared) {
        using Self = SlotGuard;
        using namespace args;
        context.hooks.beforeEach<&Self::setState>(
            withOperand<OperandType::VertexBinding, OperandType::FeedbackBinding, OperandType::DynamicState>,
            this);
        context.hooks.before<
            &Self::setLocations, &Self::setInputIndices, &Self::useCounters<vkCmdBeginTransformFeedbackEXT>,
            &Self::useCounters<vkCmdEndTransformFeedbackEXT>,
            &Self::useCounterRanges<vkCmdBeginTransformFeedback2EXT>,
            &Self::useCounterRanges<vkCmdEndTransformFeedback2EXT>,
            &Self::useStream<vkCmdBeginQueryIndexedEXT>, &Self::useStream<vkCmdEndQueryIndexedEXT>>(this);
    }

private:
    const VkPhysicalDeviceLimits& limits() const { return context.device().limits; }

    void requireSlots(uint32_t first, uint32_t count, uint32_t limit, const char* name) const {
        requireWithinLimit(context.device(), uint64_t{first} + count, limit, name);
    }

    void setState(const Call& traced) {
        const auto setDynamic = [this](const operand::DynamicState& change) {
            using Slots = operand::DynamicState::Slots;
            if (change.slots == Slots::Viewports)
                requireSlots(change.first, change.count, limits().maxViewports, "maxViewports");
            if (change.slots == Slots::ColorAttachments) requireAttachments(change.first, change.count);
        };
        const auto bindVertices = [this](const operand::VertexBinding& binding) {
            requireSlots(binding.slot, 1, limits().maxVertexInputBindings, "maxVertexInputBindings");
        };
        const auto bindFeedback = [this](const operand::FeedbackBinding& binding) {
            requireFeedbackBuffers(binding.slot, 1);
        };
        forEachStateChange(
            traced, Overloaded{setDynamic, bindVertices, bindFeedback, [](const auto& /*withNoSlots*/) {}});
    }

    void requireAttachments(uint32_t first, uint32_t count) const {
        requireSlots(first, count, limits().maxColorAttachments, "maxColorAttachments");
    }

    void setLocations(const args::vkCmdSetRenderingAttachmentLocations& traced) {
        requireAttachments(0, traced.pLocationInfo->colorAttachmentCount);
    }
    void setInputIndices(const args::vkCmdSetRenderingInputAttachmentIndices& traced) {
        requireAttachments(0, traced.pInputAttachmentIndexInfo->colorAttachmentCount);
    }

    // Without transform feedback there is no limit to check: the command is refused as unsupported.
    void requireFeedbackBuffers(uint32_t first, uint32_t count) const {
        if (const auto& feedback = context.device().feedbackLimits)
            requireSlots(first, count, feedback->maxTransformFeedbackBuffers, "maxTransformFeedbackBuffers");
    }

    template <class Arguments>
    void useCounters(const Arguments& traced) {
        requireFeedbackBuffers(traced.firstCounterBuffer, traced.counterBufferCount);
    }
    template <class Arguments>
    void useCounterRanges(const Arguments& traced) {
        requireFeedbackBuffers(traced.firstCounterRange, traced.counterRangeCount);
    }

    template <class Arguments>
    void useStream(const Arguments& traced) {
        if (const auto& feedback = context.device().feedbackLimits)
            requireSlots(traced.index, 1, feedback->maxTransformFeedbackStreams,
                         "maxTransformFeedbackStreams");
    }
};

}  // namespace

std::unique_ptr<Topic> makeSlotGuard(Context& context) {
    return std::make_unique<SlotGuard>(context);
}

}  // namespace pcap::player
