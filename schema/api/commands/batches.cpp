#include "schema/api/commands/batches.hpp"

#include "schema/api/api.hpp"

namespace pcap {
namespace {

std::vector<QueueBatch::Semaphore> withValues(std::span<const VkSemaphore> semaphores,
                                              std::span<const uint64_t> values) {
    std::vector<QueueBatch::Semaphore> paired;
    for (size_t index = 0; index < semaphores.size(); ++index)
        paired.push_back({objectId(semaphores[index]), index < values.size() ? values[index] : 0});
    return paired;
}

template <class Info>
QueueBatch batchOf(const Info& info) {
    const auto* given = findInChain<VkTimelineSemaphoreSubmitInfo>(
        info.pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO);
    const VkTimelineSemaphoreSubmitInfo values = given != nullptr ? *given : VkTimelineSemaphoreSubmitInfo{};
    QueueBatch batch{
        .waits = withValues(arrayAt(info.pWaitSemaphores, info.waitSemaphoreCount),
                            arrayAt(values.pWaitSemaphoreValues, values.waitSemaphoreValueCount)),
        .signals = withValues(arrayAt(info.pSignalSemaphores, info.signalSemaphoreCount),
                              arrayAt(values.pSignalSemaphoreValues, values.signalSemaphoreValueCount))};
    if constexpr (std::is_same_v<Info, VkSubmitInfo>) {
        for (VkCommandBuffer work : arrayAt(info.pCommandBuffers, info.commandBufferCount))
            batch.commandBuffers.push_back(objectId(work));
    }
    return batch;
}

QueueBatch batchOf(const VkSubmitInfo2& info) {
    QueueBatch batch;
    for (const auto& wait : arrayAt(info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount))
        batch.waits.push_back({objectId(wait.semaphore), wait.value});
    for (const auto& work : arrayAt(info.pCommandBufferInfos, info.commandBufferInfoCount))
        batch.commandBuffers.push_back(objectId(work.commandBuffer));
    for (const auto& signal : arrayAt(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount))
        batch.signals.push_back({objectId(signal.semaphore), signal.value});
    return batch;
}

template <class Info>
QueueBatches batchesFrom(const Info* infos, uint32_t count, VkFence fence) {
    QueueBatches all{.fence = objectId(fence)};
    for (const Info& info : arrayAt(infos, count)) all.batches.push_back(batchOf(info));
    return all;
}

}  // namespace

QueueBatches batchesOf(const Call& call) {
    if (const auto* first = call.as<args::vkQueueSubmit>())
        return batchesFrom(first->pSubmits, first->submitCount, first->fence);
    if (const auto* second = call.as<args::vkQueueSubmit2>())
        return batchesFrom(second->pSubmits, second->submitCount, second->fence);
    if (const auto* sparse = call.as<args::vkQueueBindSparse>())
        return batchesFrom(sparse->pBindInfo, sparse->bindInfoCount, sparse->fence);
    return {};
}

}  // namespace pcap
