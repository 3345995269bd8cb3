// Commands that set state which drivers keep in arrays of a fixed size.
#include "replay/player/guard/guards.hpp"

namespace pcap::player {
namespace {

class SlotGuard final : public Topic {
public:
    explicit SlotGuard(Context& shared) : Topic(shared) {
        using Self = SlotGuard;
        using namespace args;
        context.hooks.before<&Self::bindVertices<vkCmdBindVertexBuffers>,
                             &Self::bindVertices<vkCmdBindVertexBuffers2>>(this);
        context.hooks
            .before<&Self::setViewports<vkCmdSetViewport>, &Self::setViewports<vkCmdSetViewportWScalingNV>,
                    &Self::setViewports<vkCmdSetViewportSwizzleNV>,
                    &Self::setViewports<vkCmdSetViewportShadingRatePaletteNV>,
                    &Self::setExclusiveScissors<vkCmdSetExclusiveScissorNV>,
                    &Self::setExclusiveScissors<vkCmdSetExclusiveScissorEnableNV>, &Self::setScissors,
                    &Self::setAllViewports, &Self::setAllScissors>(this);
        context.hooks.before<&Self::setBlending<vkCmdSetColorBlendEnableEXT>,
                             &Self::setBlending<vkCmdSetColorBlendEquationEXT>,
                             &Self::setBlending<vkCmdSetColorBlendAdvancedEXT>,
                             &Self::setBlending<vkCmdSetColorWriteMaskEXT>, &Self::setColorWrites,
                             &Self::setLocations, &Self::setInputIndices>(this);
        context.hooks
            .before<&Self::bindFeedback, &Self::useCounters<vkCmdBeginTransformFeedbackEXT>,
                    &Self::useCounters<vkCmdEndTransformFeedbackEXT>,
                    &Self::useStream<vkCmdBeginQueryIndexedEXT>, &Self::useStream<vkCmdEndQueryIndexedEXT>>(
                this);
    }

private:
    const VkPhysicalDeviceLimits& limits() const { return context.device().limits; }

    void requireSlots(uint32_t first, uint32_t count, uint32_t limit, const char* name) const {
        requireWithinLimit(context.device(), uint64_t{first} + count, limit, name);
    }

    template <class Arguments>
    void bindVertices(const Arguments& traced) {
        requireSlots(traced.firstBinding, traced.bindingCount, limits().maxVertexInputBindings,
                     "maxVertexInputBindings");
    }

    void requireViewports(uint32_t first, uint32_t count) const {
        requireSlots(first, count, limits().maxViewports, "maxViewports");
    }

    template <class Arguments>
    void setViewports(const Arguments& traced) {
        requireViewports(traced.firstViewport, traced.viewportCount);
    }
    template <class Arguments>
    void setExclusiveScissors(const Arguments& traced) {
        requireViewports(traced.firstExclusiveScissor, traced.exclusiveScissorCount);
    }
    void setScissors(const args::vkCmdSetScissor& traced) {
        requireViewports(traced.firstScissor, traced.scissorCount);
    }
    void setAllViewports(const args::vkCmdSetViewportWithCount& traced) {
        requireViewports(0, traced.viewportCount);
    }
    void setAllScissors(const args::vkCmdSetScissorWithCount& traced) {
        requireViewports(0, traced.scissorCount);
    }

    void requireAttachments(uint32_t first, uint32_t count) const {
        requireSlots(first, count, limits().maxColorAttachments, "maxColorAttachments");
    }

    template <class Arguments>
    void setBlending(const Arguments& traced) {
        requireAttachments(traced.firstAttachment, traced.attachmentCount);
    }
    void setColorWrites(const args::vkCmdSetColorWriteEnableEXT& traced) {
        requireAttachments(0, traced.attachmentCount);
    }
    void setLocations(const args::vkCmdSetRenderingAttachmentLocations& traced) {
        requireAttachments(0, traced.pLocationInfo->colorAttachmentCount);
    }
    void setInputIndices(const args::vkCmdSetRenderingInputAttachmentIndices& traced) {
        requireAttachments(0, traced.pInputAttachmentIndexInfo->colorAttachmentCount);
    }

    // A device with no transform feedback refuses its commands for that.
    void requireFeedbackBuffers(uint32_t first, uint32_t count) const {
        if (const auto& feedback = context.device().feedbackLimits)
            requireSlots(first, count, feedback->maxTransformFeedbackBuffers, "maxTransformFeedbackBuffers");
    }

    void bindFeedback(const args::vkCmdBindTransformFeedbackBuffersEXT& traced) {
        requireFeedbackBuffers(traced.firstBinding, traced.bindingCount);
    }
    template <class Arguments>
    void useCounters(const Arguments& traced) {
        requireFeedbackBuffers(traced.firstCounterBuffer, traced.counterBufferCount);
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
