#include "replay/state/cursor.hpp"

#include "replay/state/step_reader.hpp"

namespace pcap::state {
namespace {

// More than any device has viewports or attachments.
constexpr uint32_t kMostDynamicSlots = 64;

bool isOfGraphics(VkDynamicState state) {
    return state != VK_DYNAMIC_STATE_RAY_TRACING_PIPELINE_STACK_SIZE_KHR;
}

}  // namespace

void Cursor::apply(const Call& command) {
    switch (kindOf(command)) {
        case CommandKind::Draw:
            if (const VkGeneratedCommandsInfoEXT* info = generatedCommandsOf(command)) {
                if (auto layout = objects_.generatedCommands().layout(info->indirectCommandsLayout))
                    state_.apply(step::Generate{std::move(layout)});
            }
            return;
        case CommandKind::Push:
        case CommandKind::State:
            return applyStateChange(command);
        case CommandKind::BeginPass:
        case CommandKind::EndPass:
            pass_ = {subpassStartOf(command)};
            return;
        case CommandKind::NextSubpass:
            ++pass_.subpass;
            return;
        case CommandKind::BeginFeedback:
        case CommandKind::EndFeedback:
            isFeedingBack_ = kindOf(command) == CommandKind::BeginFeedback;
            return;
        default:
            return;
    }
}

void Cursor::applyStateChange(const Call& command) {
    forEachStateChange(
        command,
        Overloaded{[&](const operand::PushConstants& push) {
                       if (push.form != PushForm::Data) return;
                       state_.apply(
                           step::Update{{.layout = objects_.pushData(),
                                         .stages = push.stages,
                                         .offset = push.offset,
                                         .size = push.size,
                                         .form = push.form},
                                        arrayAt(static_cast<const std::byte*>(push.values), push.size)});
                   },
                   [&](const operand::HeapBinding& binding) { state_.apply(stepOf(binding)); },
                   [&](const operand::DescriptorBufferBinding& binding) { descriptors_.apply(binding); },
                   [&](const operand::DescriptorOffsets& offsets) {
                       descriptors_.apply(offsets, objects_.descriptorSets());
                   },
                   [&](const operand::PipelineBinding& binding) { bind(binding); },
                   [&](const operand::ShaderBinding& binding) { state_.apply(stepOf(binding, objects_)); },
                   [&](const operand::DescriptorCommand& change) {
                       descriptors_.apply(change, objects_.descriptorSets());
                   },
                   [&](const operand::IndexBinding& binding) { indexBuffer_ = binding; },
                   [&](const operand::VertexBinding& binding) { bind(binding); },
                   [&](const operand::FeedbackBinding& binding) { feedbackBuffers_[binding.slot] = binding; },
                   [&](const operand::ViewBinding& binding) { views_[command.id] = binding.view; },
                   [&](const operand::DynamicState& change) { set(change, command); }});
}

void Cursor::applyPushes(std::span<const Step> steps) {
    for (const Step& step : steps) {
        if (std::holds_alternative<step::Update>(step) || std::holds_alternative<step::Unset>(step))
            state_.apply(step);
    }
}

void Cursor::bind(const operand::PipelineBinding& binding) {
    state_.apply(stepOf(binding, objects_));
    const FixedFunction* fixed = binding.point == BindPoint::Graphics ? fixedFunction() : nullptr;
    if (fixed == nullptr) return;
    std::erase_if(dynamic_, [&](const auto& entry) {
        const VkDynamicState state = entry.first.first;
        return isOfGraphics(state) && !fixed->isDynamic(state);
    });
}

// A bind with no strides leaves them as they were.
void Cursor::bind(const operand::VertexBinding& binding) {
    operand::VertexBinding& bound = vertexBuffers_[binding.slot];
    const std::optional<uint64_t> stride = binding.stride ? binding.stride : bound.stride;
    bound = binding;
    bound.stride = stride;
}

void Cursor::set(const operand::DynamicState& change, const Call& command) {
    const uint64_t end = std::min<uint64_t>(uint64_t{change.first} + change.count, kMostDynamicSlots);
    for (uint32_t slot = change.first; slot < end; ++slot) dynamic_[{change.state, slot}] = command;
}

void Cursor::forgetBindings() {
    state_ = {};
    descriptors_ = {};
    indexBuffer_ = {};
    vertexBuffers_.clear();
    feedbackBuffers_.clear();
    views_.clear();
    dynamic_.clear();
}

std::vector<BoundStage> Cursor::stagesOf(const Call& draw) const {
    const std::span<const BoundStage> bound = state_.stages(bindPointOf(draw));
    std::vector<BoundStage> stages(bound.begin(), bound.end());
    const VkGeneratedCommandsInfoEXT* info = generatedCommandsOf(draw);
    if (info == nullptr) return stages;
    for (const auto& [index, member] : objects_.generatedCommands().membersOf(info->indirectExecutionSet)) {
        for (const auto& stage : member->stages) stages.push_back({stage.get(), member.get()});
    }
    return stages;
}

const FixedFunction* Cursor::fixedFunction() const {
    const Pipeline* pipeline = state_.pipeline(BindPoint::Graphics);
    return pipeline != nullptr ? pipeline->fixedFunction.get() : nullptr;
}

const Call* Cursor::dynamicState(VkDynamicState state, uint32_t slot) const {
    return findIn(dynamic_, {state, slot});
}

}  // namespace pcap::state
