#include "replay/state/step_reader.hpp"

#include "schema/base/lookup.hpp"
#include "schema/base/text.hpp"

namespace pcap::state {
namespace {

template <class Arguments>
const Arguments& argumentsOf(const Call& call) {
    return *static_cast<const Arguments*>(call.arguments);
}

step::BeginLabel label(const char* text) {
    return {text != nullptr ? printable(text) : ""};
}

}  // namespace

void StepReader::consume(const Call& call) {
    ++calls_;
    objects_.consume(call);
    if (call.info().level == CommandLevel::CommandBuffer) {
        readCommand(call);
    } else {
        readLifetime(call);
        onOtherCall(call);
    }
}

void StepReader::readCommand(const Call& call) {
    const auto buffer = static_cast<ObjectId>(call.subject());
    switch (call.id) {
        case CommandId::vkCmdPushConstants: {
            const auto& push = argumentsOf<args::vkCmdPushConstants>(call);
            readPush(buffer,
                     {0, 0, objects_.layout(objectId(push.layout)), push.stageFlags, push.offset, push.size},
                     push.pValues);
            break;
        }
        case CommandId::vkCmdPushConstants2: {
            const VkPushConstantsInfo& push =
                *argumentsOf<args::vkCmdPushConstants2>(call).pPushConstantsInfo;
            readPush(buffer, {0, 0, objects_.layoutOf(push), push.stageFlags, push.offset, push.size, true},
                     push.pValues);
            break;
        }
        case CommandId::vkCmdBindPipeline: {
            const auto& bind = argumentsOf<args::vkCmdBindPipeline>(call);
            const ObjectId id = objectId(bind.pipeline);
            onStep(buffer,
                   step::BindPipeline{bindPointOf(bind.pipelineBindPoint), id, objects_.pipeline(id)});
            break;
        }
        case CommandId::vkCmdBindShadersEXT:
            readShaders(argumentsOf<args::vkCmdBindShadersEXT>(call));
            break;
        case CommandId::vkCmdExecuteCommands: {
            const auto& execute = argumentsOf<args::vkCmdExecuteCommands>(call);
            for (uint32_t index = 0; index < execute.commandBufferCount; ++index) {
                onStep(buffer, step::Execute{objectId(execute.pCommandBuffers[index])});
            }
            onStep(buffer, step::Unset{Unsetting::ExecuteCommands});
            break;
        }
        case CommandId::vkCmdBeginRenderPass:
            beginPass(buffer, *argumentsOf<args::vkCmdBeginRenderPass>(call).pRenderPassBegin);
            break;
        case CommandId::vkCmdBeginRenderPass2:
            beginPass(buffer, *argumentsOf<args::vkCmdBeginRenderPass2>(call).pRenderPassBegin);
            break;
        case CommandId::vkCmdNextSubpass:
        case CommandId::vkCmdNextSubpass2:
            if (commandBuffers_[buffer].inMultiviewPass)
                onStep(buffer, step::Unset{Unsetting::MultiviewSubpass});
            break;
        case CommandId::vkCmdBeginDebugUtilsLabelEXT:
            onStep(buffer,
                   label(argumentsOf<args::vkCmdBeginDebugUtilsLabelEXT>(call).pLabelInfo->pLabelName));
            break;
        case CommandId::vkCmdDebugMarkerBeginEXT:
            onStep(buffer, label(argumentsOf<args::vkCmdDebugMarkerBeginEXT>(call).pMarkerInfo->pMarkerName));
            break;
        case CommandId::vkCmdEndDebugUtilsLabelEXT:
        case CommandId::vkCmdDebugMarkerEndEXT:
            onStep(buffer, step::EndLabel{});
            break;
        default:
            if (call.info().isDraw) onStep(buffer, step::Draw{call.id, callNumber()});
    }
}

void StepReader::readPush(ObjectId commandBuffer, Push&& push, const void* values) {
    push.number = pushes_++;
    push.call = callNumber();
    const std::span bytes(static_cast<const std::byte*>(values), values != nullptr ? push.size : 0);
    onStep(commandBuffer, step::Update{std::move(push), bytes});
}

void StepReader::readShaders(const args::vkCmdBindShadersEXT& call) {
    for (uint32_t index = 0; index < call.stageCount; ++index) {
        const ObjectId id = call.pShaders != nullptr ? objectId(call.pShaders[index]) : 0;
        onStep(objectId(call.commandBuffer),
               step::BindShader{call.pStages[index], id, objects_.pipeline(id)});
    }
}

void StepReader::beginPass(ObjectId commandBuffer, const VkRenderPassBeginInfo& info) {
    const bool multiview = objects_.isMultiview(objectId(info.renderPass));
    commandBuffers_[commandBuffer].inMultiviewPass = multiview;
    if (multiview) onStep(commandBuffer, step::Unset{Unsetting::MultiviewSubpass});
}

void StepReader::readLifetime(const Call& call) {
    if (const auto* begin = call.as<args::vkBeginCommandBuffer>()) {
        const ObjectId id = objectId(begin->commandBuffer);
        drop(id);
        onStep(id, step::Unset{commandBuffers_[id].secondary ? Unsetting::BeginSecondary : Unsetting::Begin});
    } else if (const auto* end = call.as<args::vkEndCommandBuffer>()) {
        onEnd(objectId(end->commandBuffer));
    } else if (const auto* reset = call.as<args::vkResetCommandBuffer>()) {
        drop(objectId(reset->commandBuffer));
    } else if (const auto* allocation = call.as<args::vkAllocateCommandBuffers>()) {
        const VkCommandBufferAllocateInfo& info = *allocation->pAllocateInfo;
        for (uint32_t index = 0; allocation->pCommandBuffers != nullptr && index < info.commandBufferCount;
             ++index) {
            const ObjectId id = objectId(allocation->pCommandBuffers[index]);
            commandBuffers_[id].secondary = info.level == VK_COMMAND_BUFFER_LEVEL_SECONDARY;
            pools_[objectId(info.commandPool)].insert(id);
        }
    } else if (const auto* release = call.as<args::vkFreeCommandBuffers>()) {
        for (uint32_t index = 0; release->pCommandBuffers != nullptr && index < release->commandBufferCount;
             ++index) {
            const ObjectId id = objectId(release->pCommandBuffers[index]);
            drop(id);
            commandBuffers_.erase(id);
            pools_[objectId(release->commandPool)].erase(id);
        }
    } else if (const auto* poolReset = call.as<args::vkResetCommandPool>()) {
        dropPool(objectId(poolReset->commandPool), false);
    } else if (const auto* oldPool = call.as<args::vkDestroyCommandPool>()) {
        dropPool(objectId(oldPool->commandPool), true);
    }
}

void StepReader::drop(ObjectId commandBuffer) {
    onEnd(commandBuffer);
    onDrop(commandBuffer);
}

void StepReader::dropPool(ObjectId pool, bool destroyed) {
    for (const ObjectId id : pools_[pool]) {
        drop(id);
        if (destroyed) commandBuffers_.erase(id);
    }
    if (destroyed) pools_.erase(pool);
}

const CommandState& RecordingStates::stateOf(ObjectId commandBuffer) const {
    static const CommandState kEmpty;
    const CommandState* state = findIn(states_, commandBuffer);
    return state != nullptr ? *state : kEmpty;
}

}  // namespace pcap::state
