// The SliceWriter's submissions, waits, signals, acquires and presents.
#include "replay/slice/slice_writer.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/struct_walk.hpp"

namespace pcap::slice {

bool SliceWriter::syncCall(const Call& call) {
    const bool isChosen = plan_.chosenCalls.hasCall(now_);
    switch (call.id) {
        case CommandId::vkQueueSubmit:
        case CommandId::vkQueueSubmit2:
        case CommandId::vkQueueBindSparse:
            if (stays(kCallItem)) submit(call);
            return true;
        case CommandId::vkQueuePresentKHR:
            present(call);
            return true;
        case CommandId::vkAcquireNextImageKHR:
        case CommandId::vkAcquireNextImage2KHR:
            if (stays(kCallItem)) acquire(call);
            return stays(kCallItem) || call.returned;
        case CommandId::vkResetFences:
        case CommandId::vkWaitForFences:
        case CommandId::vkWaitSemaphores:
        case CommandId::vkGetFenceStatus:
        case CommandId::vkGetSemaphoreCounterValue:
        case CommandId::vkSignalSemaphore:
        case CommandId::vkQueueWaitIdle:
        case CommandId::vkDeviceWaitIdle:
        case CommandId::pcapMarkQueue:
        case CommandId::pcapAwaitMark:
            if (isChosen) {
                emit(call);
            } else if (stays(kCallItem)) {
                emit(thinnedWait(call));
            }
            return true;
        default:
            return false;
    }
}

Call SliceWriter::thinnedWait(const Call& call) {
    const Call copy = copyCall(call, arena_);
    const auto thinFences = [&](const auto* given) {
        if (given == nullptr) return;
        writable(given->fenceCount) =
            compact(given->pFences, given->fenceCount, stayingItems(plan_.sync, 1, given->fenceCount));
    };
    thinFences(copy.as<args::vkResetFences>());
    thinFences(copy.as<args::vkWaitForFences>());
    if (const auto* wait = copy.as<args::vkWaitSemaphores>()) {
        auto& info = writable(*wait->pWaitInfo);
        const std::vector<bool> flags = stayingItems(plan_.sync, 1, info.semaphoreCount);
        compact(info.pValues, info.semaphoreCount, flags);
        info.semaphoreCount = compact(info.pSemaphores, info.semaphoreCount, flags);
    }
    return copy;
}

void SliceWriter::submit(const Call& call) {
    const auto bridgeBefore = [&](uint32_t item) -> VkCommandBuffer {
        const auto bridge = plan_.bridges.find(Unit{now_, item}.key());
        return bridge != plan_.bridges.end() ? recordBridge(objectId(call.subject()), bridge->second)
                                             : nullptr;
    };
    emit(thinnedSubmission(
        call, [&](uint32_t item) { return stays(item); }, bridgeBefore, arena_));
}

VkCommandBuffer SliceWriter::recordBridge(ObjectId queue, std::span<const VkImageMemoryBarrier> barriers) {
    const auto known = dependencies_.sync.queues.find(queue);
    if (known == dependencies_.sync.queues.end()) return nullptr;
    const auto [deviceId, family] = known->second;
    auto* const device = handleFrom<VkDevice>(deviceId);
    ObjectId& poolId = bridgePools_[{deviceId, family}];
    if (poolId == 0) {
        auto created = handleFrom<VkCommandPool>(poolId = newId());
        const VkCommandPoolCreateInfo info{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr, 0, family};
        emit(callOf(args::vkCreateCommandPool{device, &info, nullptr, &created}));
    }
    auto* bridge = handleFrom<VkCommandBuffer>(newId());
    const VkCommandBufferAllocateInfo allocation{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr,
                                                 handleFrom<VkCommandPool>(poolId),
                                                 VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    const VkCommandBufferBeginInfo beginning{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
    emit(callOf(args::vkAllocateCommandBuffers{device, &allocation, &bridge}));
    emit(callOf(args::vkBeginCommandBuffer{bridge, &beginning}));
    emit(callOf(fullBarrier(bridge, barriers)));
    emit(callOf(args::vkEndCommandBuffer{bridge}));
    return bridge;
}

void SliceWriter::destroyBridges(VkDevice device) {
    for (const auto& [owner, pool] : bridgePools_) {
        if (owner.first == objectId(device))
            emit(callOf(args::vkDestroyCommandPool{device, handleFrom<VkCommandPool>(pool)}));
    }
}

void SliceWriter::present(const Call& call) {
    const VkPresentInfoKHR& given = *call.as<args::vkQueuePresentKHR>()->pPresentInfo;
    for (uint32_t index = 0; index < given.swapchainCount; ++index) {
        const std::pair image(objectId(given.pSwapchains[index]), given.pImageIndices[index]);
        presented_.erase(image);
        if (stays(kCallItem)) presented_.insert(image);
    }
    if (!stays(kCallItem)) return;
    const Call copy = copyCall(call, arena_);
    auto& info = writable(*copy.as<args::vkQueuePresentKHR>()->pPresentInfo);
    info.waitSemaphoreCount = compact(info.pWaitSemaphores, info.waitSemaphoreCount,
                                      stayingItems(plan_.sync, 1, info.waitSemaphoreCount));
    info.pNext = withoutLink(info.pNext, VK_STRUCTURE_TYPE_SWAPCHAIN_PRESENT_FENCE_INFO_EXT, arena_);
    emit(copy);
}

// An acquire needs a semaphore or a fence. If the slice keeps neither, it gets a new fence that the host
// waits for.
void SliceWriter::acquire(const Call& call) {
    const Call copy = copyCall(call, arena_);
    VkFence own = VK_NULL_HANDLE;
    const auto thin = [&](const auto& given) {
        auto& info = writable(given);
        if (!stays(kSemaphoreItem)) info.semaphore = VK_NULL_HANDLE;
        if (!stays(kFenceItem)) info.fence = VK_NULL_HANDLE;
        if (!stays(kSemaphoreItem) && !stays(kFenceItem)) info.fence = own = handleFrom<VkFence>(newId());
    };
    if (const auto* first = copy.as<args::vkAcquireNextImageKHR>()) thin(*first);
    if (const auto* second = copy.as<args::vkAcquireNextImage2KHR>()) thin(*second->pAcquireInfo);
    if (own == VK_NULL_HANDLE) return emit(copy);

    auto* const device = handleFrom<VkDevice>(call.subject());
    const VkFenceCreateInfo info{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
    emit(callOf(args::vkCreateFence{device, &info, nullptr, &own}));
    emit(copy);
    emit(callOf(args::vkWaitForFences{device, 1, &own, VK_TRUE, UINT64_MAX}));
    emit(callOf(args::vkDestroyFence{device, own}));
}

}  // namespace pcap::slice
