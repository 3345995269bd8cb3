#include "replay/search/draw/execution.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/error.hpp"

namespace pcap::search {
namespace {

void appendCommands(std::vector<Call>& flat, const slice::Recording* recording) {
    if (recording == nullptr) return;
    auto secondary = recording->secondaries.begin();
    for (const slice::Recording::Command& command : recording->commands) {
        const auto* execute = command.call.as<args::vkCmdExecuteCommands>();
        if (execute == nullptr) {
            flat.push_back(command.call);
            continue;
        }
        const size_t count = arrayAt(execute->pCommandBuffers, execute->commandBufferCount).size();
        for (size_t index = 0; index < count; ++index) appendCommands(flat, secondary++->get());
    }
}

}  // namespace

Execution::Execution(state::DrawWalker::Visitor visit)
    : visit_(std::move(visit)), walker_([this](const state::ExecutedDraw& draw) { noteShaders(draw); }) {}

void Execution::consume(const Call& call) {
    if (isSubmit(call.id)) {
        drawsBeforeSubmit_ = draws();
        shadersFrom_.clear();
        queue_ = queues_[call.subject()];
    } else if (const auto* get = call.as<args::vkGetDeviceQueue>()) {
        queues_[bitsOf(*get->pQueue)] = {get->device, get->queueFamilyIndex};
    } else if (const auto* get2 = call.as<args::vkGetDeviceQueue2>()) {
        queues_[bitsOf(*get2->pQueue)] = {get2->device, get2->pQueueInfo->queueFamilyIndex};
    }
    walker_.consume(call);
    resources_.consume(call);
    descriptorSets_.consume(call);
    recordings_.consume(call, static_cast<slice::CallNumber>(walker_.callNumber()));

    if (!isSubmit(call.id)) return;
    uint64_t recorded = drawsBeforeSubmit_;
    for (VkCommandBuffer handle : submittedCommandBuffers(call)) {
        if (const auto recording = recordings_.of(objectId(handle))) recorded += recording->draws;
    }
    if (recorded != draws())
        throw Error("the trace submits a command buffer that is not fit to be submitted");
}

std::vector<Call> Execution::commandsOf(VkCommandBuffer commandBuffer) const {
    std::vector<Call> flat;
    appendCommands(flat, recordings_.of(objectId(commandBuffer)).get());
    return flat;
}

void Execution::noteShaders(const state::ExecutedDraw& draw) {
    ShaderWrites shaders{draw.bindPoint};
    for (const state::BoundStage& bound : draw.stages()) {
        const shader::Reflection& reflection = bound.stage->reflection();
        shaders.isUnknown |= !reflection.problem.empty();
        shaders.throughAddresses |= reflection.usesDeviceAddresses;
        for (const auto& [set, binding] : reflection.writtenBindings)
            shaders.bindings.emplace_back(set, binding);
    }
    std::ranges::sort(shaders.bindings);
    shaders.bindings.erase(std::unique(shaders.bindings.begin(), shaders.bindings.end()),
                           shaders.bindings.end());
    if (shadersFrom_.empty() || shadersFrom_.rbegin()->second != shaders)
        shadersFrom_[draw.number] = std::move(shaders);
    if (visit_) visit_(draw);
}

const ShaderWrites& Execution::shadersOf(uint64_t draw) const {
    return std::prev(shadersFrom_.upper_bound(draw))->second;
}

void Cursor::apply(const Call& command) {
    if (command.info().isDraw) {
        ++nextDraw_;
    } else if (command.id == CommandId::vkCmdBeginTransformFeedbackEXT ||
               command.id == CommandId::vkCmdEndTransformFeedbackEXT) {
        feedsBack_ = command.id == CommandId::vkCmdBeginTransformFeedbackEXT;
        writes_.reset();
    } else if (pass_.apply(command) || bound_.apply(command)) {
        writes_.reset();
    }
}

const std::shared_ptr<const Writes>& Cursor::writes() {
    const ShaderWrites& shaders = execution_.shadersOf(nextDraw_ - 1);
    if (writes_ && shaders_ == &shaders) return writes_;
    shaders_ = &shaders;

    Writes writes;
    if (feedsBack_) {
        // A pause of the pass would lose the place in the feedback buffers.
        writes.gaps.emplace_back("anything, during transform feedback");
    } else {
        if (shaders.point == BindPoint::Graphics) pass_.addAttachments(execution_.resources(), writes);
        addStorage(shaders, writes);
    }
    return writes_ = std::make_shared<const Writes>(std::move(writes));
}

void Cursor::addStorage(const ShaderWrites& shaders, Writes& writes) const {
    const Resources& resources = execution_.resources();
    if (shaders.isUnknown) writes.gaps.emplace_back("the storage of a shader that cannot be read");
    for (const auto& [set, binding] : shaders.bindings) {
        for (const auto& [element, descriptor] : bound_.at(shaders.point, set, binding)) {
            std::string role = fmt::format("set {}, binding {}", set, binding);
            if (element != 0) role += fmt::format("[{}]", element);
            if (const auto* image = std::get_if<VkDescriptorImageInfo>(&descriptor)) {
                // A binding of mutable descriptors can hold sampled images too.
                if (image->imageLayout != VK_IMAGE_LAYOUT_GENERAL &&
                    image->imageLayout != VK_IMAGE_LAYOUT_SHARED_PRESENT_KHR)
                    continue;
                writes.addImage(resources, std::move(role), {image->imageView, image->imageLayout});
            } else if (const auto* buffer = std::get_if<VkDescriptorBufferInfo>(&descriptor)) {
                writes.addBuffer(resources, std::move(role), {buffer->buffer, buffer->offset, buffer->range});
            } else if (const BufferRange* texels = resources.bufferView(std::get<VkBufferView>(descriptor))) {
                writes.addBuffer(resources, std::move(role), *texels);
            }
        }
    }
    if (!shaders.throughAddresses) return;
    size_t count = 0;
    for (const auto& [buffer, device] : resources.addressed()) {
        if (device != execution_.queue().device) continue;
        writes.addBuffer(resources, fmt::format("addressable buffer {}", count++),
                         {handleFrom<VkBuffer>(buffer)});
    }
}

}  // namespace pcap::search
