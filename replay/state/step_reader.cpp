#include "replay/state/step_reader.hpp"

#include "schema/base/bytes.hpp"
#include "schema/base/lookup.hpp"
#include "schema/base/text.hpp"

namespace pcap::state {

void StepReader::consume(const Call& call) {
    ++calls_;
    objects_.consume(call);
    recording_ = recordings_.consume(call, callNumber());
    if (call.info().level != CommandLevel::CommandBuffer) return readOtherCall(call);
    commandBuffer_ = objectId(load<VkCommandBuffer>(call.arguments));
    // The steps of a kept call point into its copy.
    readCommand(recording_ != nullptr && keep_.calls ? recording_->commands.back().call : call);
}

void StepReader::readCommand(const Call& call) {
    switch (kindOf(call)) {
        case CommandKind::Draw:
            return readDraw(call);
        case CommandKind::Push:
        case CommandKind::State:
            return readStateChange(call);
        case CommandKind::Execute: {
            const auto& execute = *call.as<args::vkCmdExecuteCommands>();
            for (VkCommandBuffer secondary : arrayAt(execute.pCommandBuffers, execute.commandBufferCount))
                add(step::Execute{objectId(secondary)});
            return add(step::Unset{Unsetting::ExecuteCommands});
        }
        case CommandKind::BeginPass:
        case CommandKind::NextSubpass:
            return startSubpass(call);
        case CommandKind::BeginLabel:
            return forEachLabel(call, [this](const operand::Label& label) {
                add(step::BeginLabel{label.text != nullptr ? printable(label.text) : ""});
            });
        case CommandKind::EndLabel:
            return add(step::EndLabel{});
        default:
            return;
    }
}

void StepReader::readDraw(const Call& call) {
    step::Draw draw{call.id, callNumber(), bindPointOf(call)};
    if (const VkGeneratedCommandsInfoEXT* info = generatedCommandsOf(call)) {
        auto layout = objects_.generatedCommands().layout(info->indirectCommandsLayout);
        draw.generated = layout.get();
        draw.executionSet = info->indirectExecutionSet;
        if (layout) add(step::Generate{std::move(layout)});
    }
    add(draw);
}

void StepReader::readInheritance(const VkCommandBufferBeginInfo& begin) {
    const auto* heaps = findInChain<VkCommandBufferInheritanceDescriptorHeapInfoEXT>(
        begin.pInheritanceInfo != nullptr ? begin.pInheritanceInfo->pNext : nullptr,
        VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_DESCRIPTOR_HEAP_INFO_EXT);
    if (heaps == nullptr) return;
    if (const VkBindHeapInfoEXT* heap = heaps->pResourceHeapBindInfo)
        add(stepOf({HeapKind::Resource, heap->heapRange}));
    if (const VkBindHeapInfoEXT* heap = heaps->pSamplerHeapBindInfo)
        add(stepOf({HeapKind::Sampler, heap->heapRange}));
}

void StepReader::readStateChange(const Call& call) {
    if (call.id == CommandId::vkCmdPushDataEXT || call.info().hasOperand(OperandType::HeapBinding)) {
        withHeaps_.insert(commandBuffer_);
    } else if (!withHeaps_.empty() &&
               call.info().hasOperand(OperandType::PushConstants, OperandType::DescriptorCommand,
                                      OperandType::DescriptorBufferBinding, OperandType::DescriptorOffsets)) {
        // A push of constants says so by its own step.
        if (withHeaps_.erase(commandBuffer_) != 0 && kindOf(call) != CommandKind::Push)
            add(step::Unset{Unsetting::OtherBindingModel});
    }
    forEachStateChange(
        call, Overloaded{[this](const operand::PushConstants& push) { readPush(push); },
                         [this](const operand::PipelineBinding& binding) { add(stepOf(binding, objects_)); },
                         [this](const operand::ShaderBinding& binding) { add(stepOf(binding, objects_)); },
                         [this](const operand::HeapBinding& binding) { add(stepOf(binding)); },
                         [](const auto& /*whatOnlyTheCursorFollows*/) {}});
}

void StepReader::readPush(const operand::PushConstants& push) {
    std::span values = arrayAt(static_cast<const std::byte*>(push.values), push.size);
    if (recording_ != nullptr && keep_.steps) {
        if (keep_.calls) {
            recording_->pushSteps.push_back(static_cast<uint32_t>(recording_->steps.size()));
        } else {
            values =
                recording_->arena.copy(values.data(), std::min<size_t>(values.size(), shader::kMaxPushBytes));
        }
    }
    add(step::Update{
        {pushes_++, callNumber(), objects_.layoutOf(push), push.stages, push.offset, push.size, push.form},
        values});
}

// With multiview, each subpass of a render pass object starts with no state.
void StepReader::startSubpass(const Call& call) {
    if (kindOf(call) == CommandKind::BeginPass) {
        const VkRenderPassBeginInfo* begin = subpassStartOf(call).renderPass;
        const RenderPass* pass = begin != nullptr ? objects_.renderPasses().pass(begin->renderPass) : nullptr;
        inMultiviewPass_.erase(commandBuffer_);
        if (pass != nullptr && pass->isMultiview()) inMultiviewPass_.insert(commandBuffer_);
    }
    if (inMultiviewPass_.contains(commandBuffer_)) add(step::Unset{Unsetting::MultiviewSubpass});
}

void StepReader::add(Step&& step) {
    onStep(commandBuffer_, step);
    if (recording_ == nullptr || !keep_.steps) return;
    recording_->steps.push_back(std::move(step));
    if (!recording_->commands.empty()) ++recording_->commands.back().stepCount;
}

void StepReader::readOtherCall(const Call& call) {
    for (const ObjectId dropped : recordings_.dropped()) {
        inMultiviewPass_.erase(dropped);
        withHeaps_.erase(dropped);
        onEnd(dropped);
        onDrop(dropped);
    }
    if (recording_ != nullptr) {
        commandBuffer_ = recording_->commandBuffer.id;
        const bool isSecondary = recording_->commandBuffer.level == VK_COMMAND_BUFFER_LEVEL_SECONDARY;
        add(step::Unset{isSecondary ? Unsetting::BeginSecondary : Unsetting::Begin});
        if (isSecondary) readInheritance(*call.as<args::vkBeginCommandBuffer>()->pBeginInfo);
    } else if (const auto* end = call.as<args::vkEndCommandBuffer>()) {
        onEnd(objectId(end->commandBuffer));
    }
    onOtherCall(call);
}

const CommandState& RecordingStates::stateOf(ObjectId commandBuffer) const {
    static const CommandState kEmpty;
    const CommandState* state = findIn(states_, commandBuffer);
    return state != nullptr ? *state : kEmpty;
}

}  // namespace pcap::state
