#include "schema/snapshot/device_state.hpp"

#include <algorithm>

#include "schema/api/commands/meanings.hpp"
#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/limits.hpp"

namespace pcap::snapshot {
namespace {

using Step = state::QueueOrder::Step;

bool changesState(const CommandInfo& command) {
    switch (command.kind) {
        case CommandKind::Build:
        case CommandKind::Barrier:
        case CommandKind::Event:
        case CommandKind::WaitEvents:
        case CommandKind::BeginPass:
        case CommandKind::NextSubpass:
        case CommandKind::EndPass:
        case CommandKind::Execute:
            return true;
        default:
            return command.hasOperand(OperandType::QueryUse);
    }
}

}  // namespace

DeviceState::DeviceState(VkDevice device, const args::pcapDeviceInfo& info, Driver& driver)
    : handle(device),
      limits(info.pProperties->limits),
      memoryProperties(*info.pMemory),
      families(info.pQueueFamilies, info.pQueueFamilies + info.queueFamilyCount),
      ownObjects(driver, [&driver] { return driver.newId(); }),
      structures(resources, {ownObjects, &driver, device, memoryProperties}) {
    descriptors.followContents();
}

bool DeviceState::takes(CommandId id) {
    constexpr std::array kCommands{CommandId::vkUpdateDescriptorSets,
                                   CommandId::vkUpdateDescriptorSetWithTemplate,
                                   CommandId::vkQueueSubmit,
                                   CommandId::vkQueueSubmit2,
                                   CommandId::vkQueueBindSparse,
                                   CommandId::vkQueuePresentKHR,
                                   CommandId::vkAcquireNextImageKHR,
                                   CommandId::vkAcquireNextImage2KHR,
                                   CommandId::vkReleaseSwapchainImagesKHR,
                                   CommandId::vkSignalSemaphore,
                                   CommandId::vkResetFences,
                                   CommandId::vkSetEvent,
                                   CommandId::vkResetEvent,
                                   CommandId::vkResetQueryPool,
                                   CommandId::vkGetQueryPoolResults,
                                   CommandId::vkTransitionImageLayout,
                                   CommandId::vkGetAccelerationStructureBuildSizesKHR};
    return std::ranges::count(kCommands, id) != 0;
}

void DeviceState::consume(const Call& call) {
    resources.consume(call);
    descriptors.consume(call);
    passes.consume(call);
    images.consume(call);
    sparse.consume(call);
    structures.consume(call);
    hasReadLostQuery |= queries.consume(call);
    const auto addQueue = [this](VkQueue queue, uint32_t family) {
        if (std::ranges::count(queues, queue, &Queue::handle) == 0 && family < families.size())
            queues.push_back({queue, family});
    };
    if (const auto* first = call.as<args::vkGetDeviceQueue>()) {
        addQueue(*first->pQueue, first->queueFamilyIndex);
    } else if (const auto* second = call.as<args::vkGetDeviceQueue2>()) {
        addQueue(*second->pQueue, second->pQueueInfo->queueFamilyIndex);
    } else if (const auto* allocate = call.as<args::vkAllocateMemory>()) {
        const uint32_t type = allocate->pAllocateInfo->memoryTypeIndex;
        memories[objectId(*allocate->pMemory)] = {
            allocate->pAllocateInfo->allocationSize,
            type < VK_MAX_MEMORY_TYPES ? memoryProperties.memoryTypes[type].propertyFlags : 0};
    } else if (const auto* free = call.as<args::vkFreeMemory>()) {
        memories.erase(objectId(free->memory));
    } else if (isSubmit(call.id) || call.id == CommandId::vkQueueBindSparse) {
        submit(handleFrom<VkQueue>(call.subject()), batchesOf(call));
    } else {
        followSignals(call);
        followSwapchains(call);
    }
    executeCleared();
}

void DeviceState::followSignals(const Call& call) {
    if (const auto* semaphore = call.as<args::vkCreateSemaphore>()) {
        const auto* type = findInChain<VkSemaphoreTypeCreateInfo>(
            semaphore->pCreateInfo->pNext, VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
        if (type == nullptr || type->semaphoreType != VK_SEMAPHORE_TYPE_TIMELINE) {
            binarySemaphores.insert(objectId(*semaphore->pSemaphore));
        } else {
            order.setFromHost(objectId(*semaphore->pSemaphore), type->initialValue);
        }
    } else if (const auto* fence = call.as<args::vkCreateFence>()) {
        order.setFromHost(objectId(*fence->pFence), fence->pCreateInfo->flags & VK_FENCE_CREATE_SIGNALED_BIT);
    } else if (const auto* made = call.as<args::vkCreateEvent>()) {
        events.insert(objectId(*made->pEvent));
    } else if (const auto* signal = call.as<args::vkSignalSemaphore>()) {
        const ObjectId id = objectId(signal->pSignalInfo->semaphore);
        order.setFromHost(id, std::max(order.finalValue(id), signal->pSignalInfo->value));
    } else if (const auto* reset = call.as<args::vkResetFences>()) {
        for (VkFence each : arrayAt(reset->pFences, reset->fenceCount)) order.setFromHost(objectId(each), 0);
    } else if (call.id == CommandId::vkSetEvent || call.id == CommandId::vkResetEvent) {
        const ObjectId event = NamedHandles(call).used.back();
        eventSetters.erase(event);
        order.setFromHost(event, call.id == CommandId::vkSetEvent ? 1 : 0);
    } else if (call.id == CommandId::vkDestroySemaphore || call.id == CommandId::vkDestroyFence ||
               call.id == CommandId::vkDestroyEvent) {
        for (const ObjectId id : NamedHandles(call).ended) {
            order.forget(id);
            binarySemaphores.erase(id);
            events.erase(id);
            eventSetters.erase(id);
        }
    }
}

void DeviceState::followSwapchains(const Call& call) {
    const auto acquire = [&](const auto& info, uint32_t index) {
        if (call.result() != VK_SUCCESS && call.result() != VK_SUBOPTIMAL_KHR) return;
        acquired[objectId(info.swapchain)].insert(index);
        for (const ObjectId signal : {objectId(info.semaphore), objectId(info.fence)})
            order.setFromHost(signal, 1);
    };
    if (const auto* first = call.as<args::vkAcquireNextImageKHR>();
        first != nullptr && first->pImageIndex != nullptr) {
        acquire(*first, *first->pImageIndex);
    } else if (const auto* second = call.as<args::vkAcquireNextImage2KHR>();
               second != nullptr && second->pImageIndex != nullptr) {
        acquire(*second->pAcquireInfo, *second->pImageIndex);
    } else if (const auto* present = call.as<args::vkQueuePresentKHR>()) {
        const VkPresentInfoKHR& info = *present->pPresentInfo;
        for (VkSemaphore each : arrayAt(info.pWaitSemaphores, info.waitSemaphoreCount))
            order.setFromHost(objectId(each), 0);
        for (uint32_t index = 0; index < info.swapchainCount; ++index)
            acquired[objectId(info.pSwapchains[index])].erase(info.pImageIndices[index]);
        if (const auto* fences = findInChain<VkSwapchainPresentFenceInfoEXT>(
                info.pNext, VK_STRUCTURE_TYPE_SWAPCHAIN_PRESENT_FENCE_INFO_EXT)) {
            for (VkFence each : arrayAt(fences->pFences, fences->swapchainCount))
                order.setFromHost(objectId(each), 1);
        }
    } else if (const auto* release = call.as<args::vkReleaseSwapchainImagesKHR>()) {
        const auto& info = *release->pReleaseInfo;
        for (const uint32_t index : arrayAt(info.pImageIndices, info.imageIndexCount))
            acquired[objectId(info.swapchain)].erase(index);
    } else if (const auto* create = call.as<args::vkCreateSwapchainKHR>()) {
        acquired[objectId(*create->pSwapchain)] = {};
    } else if (const auto* destroy = call.as<args::vkDestroySwapchainKHR>()) {
        acquired.erase(objectId(destroy->swapchain));
    }
}

void DeviceState::gather(ObjectId commandBuffer, Batch& batch, uint32_t depth) {
    const Recording* recording = recordings.find(commandBuffer);
    if (recording == nullptr || depth > kDeepestSecondaries) return;
    std::span builds(recording->builds);
    forEachEntry(recording->entries, [&](Entry entry) {
        if (!changesState(infoOf(commandOf(entry)))) return;
        const Call call = decodeEntry(entry, batch.arena);
        if (const auto* execute = call.as<args::vkCmdExecuteCommands>()) {
            for (VkCommandBuffer each : arrayAt(execute->pCommandBuffers, execute->commandBufferCount))
                gather(objectId(each), batch, depth + 1);
            return;
        }
        const auto* build = call.as<args::vkCmdBuildAccelerationStructuresKHR>();
        const std::span own =
            builds.first(std::min<size_t>(builds.size(), build != nullptr ? build->infoCount : 0));
        builds = builds.subspan(own.size());
        batch.commands.push_back(
            {call, batch.arena.copy(entry.data(), entry.size()), {own.begin(), own.end()}});
    });
}

// Work that waits for a later signal changes the state only then.
void DeviceState::submit(VkQueue queue, const QueueBatches& submission) {
    std::vector<Step> steps;
    const auto addSemaphores = [&](std::span<const QueueBatch::Semaphore> semaphores, Step::Kind kind) {
        for (const auto& [id, value] : semaphores) {
            if (!binarySemaphores.contains(id)) steps.push_back({kind, id, value});
            if (binarySemaphores.contains(id))
                steps.push_back({Step::Kind::Set, id, kind == Step::Kind::Set ? 1U : 0U});
        }
    };
    for (const QueueBatch& given : submission.batches) {
        addSemaphores(given.waits, Step::Kind::Wait);
        Batch& batch = waiting_[queue].emplace_back();
        for (const ObjectId commandBuffer : given.commandBuffers) {
            gather(commandBuffer, batch);
            recordings.dropIfOneTime(commandBuffer);
        }
        for (const Command& command : batch.commands)
            forEachEventUse(command.call,
                            [&](const operand::EventUse& use) { steps.push_back(Step::of(use)); });
        steps.push_back({Step::Kind::Clear});
        addSemaphores(given.signals, Step::Kind::Set);
    }
    if (submission.fence != 0) steps.push_back({Step::Kind::Set, submission.fence, 1});
    order.submit(queue, steps);
}

void DeviceState::executeCleared() {
    for (VkQueue cleared : order.takeCleared()) {
        const Batch batch = std::move(waiting_[cleared].front());
        waiting_[cleared].pop_front();
        const auto queue = std::ranges::find(queues, cleared, &Queue::handle);
        if (queue == queues.end()) continue;
        queue->hasRunCommands = true;
        for (const auto& [call, entry, builds] : batch.commands) {
            images.execute(call, queue->family);
            structures.execute(call, builds);
            hasReadLostQuery |= queries.execute(call, entry);
            forEachEventUse(call, [&, setter = entry](const operand::EventUse& use) {
                if (use.kind == operand::EventUse::Kind::Set)
                    eventSetters[objectId(use.event)] = {{setter.begin(), setter.end()}, queue->family};
            });
        }
    }
}

const DeviceState::Queue* DeviceState::queueOf(uint32_t family) const {
    const auto found = std::ranges::find(queues, family, &Queue::family);
    return found != queues.end() ? &*found : nullptr;
}

uint32_t DeviceState::familyFor(uint32_t wanted, VkQueueFlags anyOf) const {
    const auto rank = [&](const Queue& queue) {
        const VkQueueFlags flags = families[queue.family].queueFlags;
        return std::tuple((flags & anyOf) != 0, queue.family == wanted, queue.hasRunCommands,
                          flags & VK_QUEUE_GRAPHICS_BIT, flags & VK_QUEUE_COMPUTE_BIT);
    };
    const auto best = std::ranges::max_element(queues, {}, rank);
    return best != queues.end() && std::get<0>(rank(*best)) ? best->family : kNoFamily;
}

}  // namespace pcap::snapshot
