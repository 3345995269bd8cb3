#include "replay/addresses/waiting_work.hpp"

#include "schema/api/api.hpp"

namespace pcap::addresses {

std::vector<ObjectId> WaitingWork::consume(const Call& call) {
    std::vector<ObjectId> released;
    if (call.id == CommandId::pcapWriteMemory) {
        ++writes_;
    } else if (const auto* created = call.as<args::vkCreateSemaphore>()) {
        const auto* type = findInChain<VkSemaphoreTypeCreateInfo>(
            created->pCreateInfo->pNext, VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
        if (call.returned && call.result() == VK_SUCCESS && type != nullptr &&
            type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE) {
            timelines_.insert(objectId(*created->pSemaphore));
            queueOrder_.setFromHost(objectId(*created->pSemaphore), type->initialValue);
        }
    } else if (const auto* destroyed = call.as<args::vkDestroySemaphore>()) {
        timelines_.erase(objectId(destroyed->semaphore));
        queueOrder_.forget(objectId(destroyed->semaphore));
    } else if (const auto* signal = call.as<args::vkSignalSemaphore>()) {
        queueOrder_.setFromHost(objectId(signal->pSignalInfo->semaphore), signal->pSignalInfo->value);
    } else if (const auto* set = call.as<args::vkSetEvent>()) {
        for (const auto& [commandBuffer, waits] : eventWaits_) {
            if (waits.writesBefore < writes_ && waits.events.contains(objectId(set->event)))
                released.push_back(commandBuffer);
        }
    } else if (const auto* begin = call.as<args::vkBeginCommandBuffer>()) {
        eventWaits_.erase(objectId(begin->commandBuffer));
    } else if (call.id == CommandId::vkDeviceWaitIdle) {
        for (auto& [commandBuffer, waits] : eventWaits_) waits.writesBefore = UINT64_MAX;
    }
    for (const QueueBatch& batch : batchesOf(call).batches)
        submit(handleFrom<VkQueue>(call.subject()), batch);
    takeCleared(released);
    return released;
}

void WaitingWork::record(const Call& command) {
    const auto own = [&]() -> std::set<ObjectId>& {
        return eventWaits_[static_cast<ObjectId>(command.subject())].events;
    };
    const auto addWaits = [&](const auto& wait) {
        for (VkEvent event : arrayAt(wait.pEvents, wait.eventCount)) own().insert(objectId(event));
    };
    if (const auto* first = command.as<args::vkCmdWaitEvents>()) addWaits(*first);
    if (const auto* second = command.as<args::vkCmdWaitEvents2>()) addWaits(*second);
    if (const auto* nested = command.as<args::vkCmdExecuteCommands>()) {
        for (VkCommandBuffer secondary : arrayAt(nested->pCommandBuffers, nested->commandBufferCount)) {
            const auto waits = eventWaits_.find(objectId(secondary));
            if (waits != eventWaits_.end()) own().merge(std::set(waits->second.events));
        }
    }
}

void WaitingWork::submit(VkQueue queue, const QueueBatch& batch) {
    using Step = state::QueueOrder::Step;
    std::vector<Step> steps;
    const auto add = [&](Step::Kind kind, const std::vector<QueueBatch::Semaphore>& semaphores) {
        for (const auto& [id, value] : semaphores) {
            if (timelines_.contains(id)) steps.push_back({kind, id, value});
        }
    };
    add(Step::Kind::Wait, batch.waits);
    steps.push_back({Step::Kind::Clear});
    add(Step::Kind::Set, batch.signals);
    held_[queue].push_back({batch.commandBuffers, writes_});
    queueOrder_.submit(queue, steps);
    for (const ObjectId commandBuffer : batch.commandBuffers) {
        const auto waits = eventWaits_.find(commandBuffer);
        if (waits != eventWaits_.end()) waits->second.writesBefore = writes_;
    }
}

void WaitingWork::takeCleared(std::vector<ObjectId>& released) {
    for (VkQueue queue : queueOrder_.takeCleared()) {
        std::deque<Held>& batches = held_[queue];
        const Held& batch = batches.front();
        if (batch.writesBefore < writes_)
            released.insert(released.end(), batch.commandBuffers.begin(), batch.commandBuffers.end());
        batches.pop_front();
    }
}

}  // namespace pcap::addresses
