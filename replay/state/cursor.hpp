// Everything that is bound at a place in a command buffer.
#pragma once

#include <map>

#include "replay/state/descriptors/bound_descriptors.hpp"
#include "replay/state/objects.hpp"
#include "replay/state/recordings.hpp"

namespace pcap::state {

// It looks objects up as it goes, so it is used when the commands are submitted, and it points into them.
// State passes into secondaries and out of them, as it does on some drivers.
class Cursor {
public:
    explicit Cursor(const Objects& objects) : objects_(objects) {}

    // All but push constants, which take the steps of a recording. Push data needs none.
    void apply(const Call& command);

    // Applies all that a recording runs, and visits each command after it is applied.
    template <class Visit>
    void run(const Recording& recording, const Visit& visit) {
        recording.run(
            [&](const Recording& holder, const Recording::Command& command) {
                apply(command.call);
                applyPushes(holder.stepsOf(command));
                visit(command.call);
            },
            [&](const Recording& /*secondary*/) { state_.apply(step::Unset{Unsetting::BeginSecondary}); });
    }

    // As Vulkan has it after vkCmdExecuteCommands.
    void forgetBindings();

    const Objects& objects() const { return objects_; }
    // The pipelines, shaders and push constants.
    const CommandState& state() const { return state_; }
    // Those that are bound, and those that generated commands can bind.
    std::vector<BoundStage> stagesOf(const Call& draw) const;
    const BoundDescriptors::Sets& descriptorSets(BindPoint point) const { return descriptors_.at(point); }

    const operand::IndexBinding& indexBuffer() const { return indexBuffer_; }
    // By slot.
    const std::map<uint32_t, operand::VertexBinding>& vertexBuffers() const { return vertexBuffers_; }
    const std::map<uint32_t, operand::FeedbackBinding>& feedbackBuffers() const { return feedbackBuffers_; }
    // By the command that bound it.
    const std::map<CommandId, VkImageView>& boundViews() const { return views_; }

    // Null with shader objects, or if no graphics pipeline is bound.
    const FixedFunction* fixedFunction() const;
    // The command that set it. Null if none did, or if a pipeline that has it static was bound.
    const Call* dynamicState(VkDynamicState state, uint32_t slot = 0) const;

    // By state and slot.
    const std::map<std::pair<VkDynamicState, uint32_t>, Call>& allDynamicState() const { return dynamic_; }
    const PassInstance& pass() const { return pass_; }
    bool isFeedingBack() const { return isFeedingBack_; }

private:
    void applyStateChange(const Call& command);
    void applyPushes(std::span<const Step> steps);
    void bind(const operand::PipelineBinding& binding);
    void bind(const operand::VertexBinding& binding);
    void set(const operand::DynamicState& change, const Call& command);

    const Objects& objects_;
    CommandState state_;
    BoundDescriptors descriptors_;
    operand::IndexBinding indexBuffer_;
    std::map<uint32_t, operand::VertexBinding> vertexBuffers_;
    std::map<uint32_t, operand::FeedbackBinding> feedbackBuffers_;
    std::map<CommandId, VkImageView> views_;
    std::map<std::pair<VkDynamicState, uint32_t>, Call> dynamic_;  // by state and slot
    PassInstance pass_;
    bool isFeedingBack_ = false;
};

}  // namespace pcap::state
