// Submissions and waits. All queues become one, and the program waits where the captured one learned that
// work was done, whether by a wait or by a poll.
#include <fmt/format.h>

#include "replay/export/topic.hpp"
#include "replay/state/recordings.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/commands/batches.hpp"
#include "schema/api/struct_walk.hpp"

namespace pcap::exporter {
namespace {

class QueueTopic final : public Topic {
public:
    using Topic::Topic;

    bool write(const Call& call) override {
        recordings_.consume(call, context.callNumber);
        follow(call);
        joinFamilies(call);
        return writeWait(call);
    }

private:
    using Step = state::QueueOrder::Step;

    void follow(const Call& call) {
        state::QueueOrder& order = context.queueOrder;
        if (isSubmit(call.id)) submit(call);
        if (const auto* pool = call.as<args::vkCreateCommandPool>())
            families_[objectId(*pool->pCommandPool)] = pool->pCreateInfo->queueFamilyIndex;
        if (const auto* semaphore = call.as<args::vkCreateSemaphore>()) {
            const auto* type = findInChain<VkSemaphoreTypeCreateInfo>(
                semaphore->pCreateInfo->pNext, VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
            if (type == nullptr || type->semaphoreType != VK_SEMAPHORE_TYPE_TIMELINE) return;
            timelines_.insert(objectId(*semaphore->pSemaphore));
            order.setFromHost(objectId(*semaphore->pSemaphore), type->initialValue);
        }
        if (const auto* signal = call.as<args::vkSignalSemaphore>())
            order.setFromHost(objectId(signal->pSignalInfo->semaphore), signal->pSignalInfo->value);
        if (const auto* set = call.as<args::vkSetEvent>()) order.setFromHost(objectId(set->event), 1);
        if (const auto* reset = call.as<args::vkResetEvent>()) order.setFromHost(objectId(reset->event), 0);
        if (const auto* fences = call.as<args::vkResetFences>()) {
            for (VkFence fence : arrayAt(fences->pFences, fences->fenceCount))
                order.setFromHost(objectId(fence), 0);
        }
        const std::string_view name = call.info().name;
        if (name.ends_with("SemaphoreFdKHR") || name.ends_with("SemaphoreWin32HandleKHR") ||
            name.ends_with("FenceFdKHR") || name.ends_with("FenceWin32HandleKHR"))
            cannotExpress("shares a semaphore or a fence with another process");
    }

    void submit(const Call& call) {
        if (latestQueue_ != 0 && latestQueue_ != call.subject()) {
            if (context.queueOrder.hasBlockedQueue())
                cannotExpress("overtakes work that waits on another queue");
            context.warn(
                "the program runs the work of several queues on one, so a fault between queues will not "
                "show");
        }
        latestQueue_ = call.subject();
        const QueueBatches all = batchesOf(call);
        std::vector<Step> steps;
        const auto add = [&](Step::Kind kind, std::span<const QueueBatch::Semaphore> semaphores) {
            for (const QueueBatch::Semaphore& each : semaphores) {
                if (timelines_.contains(each.id)) steps.push_back({kind, each.id, each.value});
            }
        };
        for (const QueueBatch& batch : all.batches) {
            add(Step::Kind::Wait, batch.waits);
            for (const ObjectId commandBuffer : batch.commandBuffers) {
                if (const auto recording = recordings_.of(commandBuffer))
                    steps.insert(steps.end(), recording->events.begin(), recording->events.end());
            }
            add(Step::Kind::Set, batch.signals);
        }
        if (all.fence != 0) steps.push_back({Step::Kind::Set, all.fence, 1});
        context.queueOrder.submit(VK_NULL_HANDLE, steps);
    }

    template <class Info>
    static void makeExclusive(const Info& info) {
        writable(info.sharingMode) = VK_SHARING_MODE_EXCLUSIVE;
        writable(info.queueFamilyIndexCount) = 0;
        writable(info.pQueueFamilyIndices) = nullptr;
    }

    // A release and its acquire name one change of layout, which may happen only once.
    template <class Barrier>
    static void keepOwner(Barrier& barrier, uint32_t family) {
        const uint32_t from = std::exchange(barrier.srcQueueFamilyIndex, VK_QUEUE_FAMILY_IGNORED);
        const uint32_t to = std::exchange(barrier.dstQueueFamilyIndex, VK_QUEUE_FAMILY_IGNORED);
        if constexpr (requires { barrier.oldLayout; }) {
            if (from != to && to == family && from < VK_QUEUE_FAMILY_FOREIGN_EXT)
                barrier.oldLayout = barrier.newLayout;
        }
    }

    void joinFamilies(const Call& call) const {
        if (const auto* buffer = call.as<args::vkCreateBuffer>()) makeExclusive(*buffer->pCreateInfo);
        if (const auto* image = call.as<args::vkCreateImage>()) makeExclusive(*image->pCreateInfo);
        if (call.info().level != CommandLevel::CommandBuffer) return;
        const auto recording = recordings_.of(static_cast<ObjectId>(call.subject()));
        const uint32_t family = recording ? valueIn(families_, objectId(recording->commandBuffer.pool)) : 0;
        forEachDependency(call, [&](const auto& each) {
            for (auto& barrier : writable(each.pImageMemoryBarriers, each.imageMemoryBarrierCount))
                keepOwner(barrier, family);
            for (auto& barrier : writable(each.pBufferMemoryBarriers, each.bufferMemoryBarrierCount))
                keepOwner(barrier, family);
        });
    }

    void awaitFence(VkFence fence, bool waitsForAll) {
        if (!isAwaited(objectId(fence), 1, waitsForAll)) return;
        context.writeCall(callOf(args::vkWaitForFences{device_, 1, &fence, VK_TRUE, UINT64_MAX}));
    }

    void awaitValue(VkSemaphore semaphore, uint64_t value, bool waitsForAll) {
        if (value == 0 || !isAwaited(objectId(semaphore), value, waitsForAll)) return;
        const VkSemaphoreWaitInfo info{
            VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, nullptr, 0, 1, &semaphore, &value};
        context.writeCall(callOf(args::vkWaitSemaphores{device_, &info, UINT64_MAX}));
    }

    bool isAwaited(ObjectId counter, uint64_t value, bool waitsForAll) const {
        if (context.queueOrder.willReach(counter, value)) return true;
        if (waitsForAll && context.queueOrder.isPromised(counter, value)) context.requireFreeQueue();
        return false;
    }

    bool writeWait(const Call& call) {
        if (call.info().level == CommandLevel::Device) device_ = handleFrom<VkDevice>(call.subject());
        const bool succeeded = call.result() == VK_SUCCESS;
        if (const auto* fences = call.as<args::vkWaitForFences>()) {
            for (VkFence fence : arrayAt(fences->pFences, succeeded ? fences->fenceCount : 0))
                awaitFence(fence, fences->waitAll != VK_FALSE);
        } else if (const auto* poll = call.as<args::vkGetFenceStatus>()) {
            if (succeeded) awaitFence(poll->fence, true);
        } else if (const auto* values = call.as<args::vkWaitSemaphores>()) {
            const VkSemaphoreWaitInfo& info = *values->pWaitInfo;
            for (uint32_t index = 0; succeeded && index < info.semaphoreCount; ++index)
                awaitValue(info.pSemaphores[index], info.pValues[index],
                           (info.flags & VK_SEMAPHORE_WAIT_ANY_BIT) == 0);
        } else if (const auto* counter = call.as<args::vkGetSemaphoreCounterValue>()) {
            awaitValue(counter->semaphore, *counter->pValue, true);
        } else if (const auto* queries = call.as<args::vkGetQueryPoolResults>()) {
            fetchQueries(*queries);
        } else if (call.id == CommandId::pcapAwaitMark || call.id == CommandId::vkQueueWaitIdle ||
                   call.id == CommandId::vkDeviceWaitIdle ||
                   (call.id == CommandId::vkGetEventStatus && call.result() == VK_EVENT_SET)) {
            context.waitForQueue();
        } else {
            return false;
        }
        return true;
    }

    void fetchQueries(const args::vkGetQueryPoolResults& call) {
        const std::optional<QueryResults> results = context.counter.queries().resultsOf(call);
        if (results || call.result == VK_SUCCESS) context.waitForQueue();
        if (!results) return;
        std::string uses;
        for (const QueryResults::Use use : results->uses) uses += "+uez"[static_cast<size_t>(use)];
        context.source.include("queries.hpp");
        context.source.statement(callTo(
            fmt::format("saveQueries<uint{}_t>", results->valueSize * 8),
            {context.nextOutputName(OutputKind::Query), context.source.nameOf(objectId(call.queryPool)),
             numberLiteral(call.firstQuery), stringLiteral(uses), numberLiteral(results->valuesInQuery)}));
    }

    state::Recordings recordings_{{.calls = false, .events = true}};
    std::set<ObjectId> timelines_;
    std::map<ObjectId, uint32_t> families_;  // of command pools
    uint64_t latestQueue_ = 0;
    VkDevice device_{};  // of the wait at hand
};

}  // namespace

std::unique_ptr<Topic> makeQueueTopic(Context& context) {
    return std::make_unique<QueueTopic>(context);
}

}  // namespace pcap::exporter
