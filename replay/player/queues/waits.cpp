// A replay waits where the program learned that work was done, whether by a wait or
// by a poll, and never for what the device's QueueOrder says cannot come.
#include <fmt/format.h>

#include <chrono>
#include <map>
#include <thread>

#include "replay/player/context.hpp"
#include "replay/player/own_commands.hpp"
#include "replay/player/queues/shared_queues.hpp"
#include "schema/api/enum_names.hpp"
#include "schema/base/fingerprint.hpp"

namespace pcap::player {
namespace {

class WaitHooks final : public Topic {
public:
    explicit WaitHooks(Context& shared) : Topic(shared) {
        using Self = WaitHooks;
        context.hooks
            .instead<&Self::waitForFences, &Self::pollFence, &Self::waitForSemaphores, &Self::pollSemaphore,
                     &Self::pollEvent, &Self::pollQueries, &Self::waitForQueue, &Self::waitForDevice>(this);
        context.hooks.note<&Self::markQueue, &Self::awaitMark, &Self::noteLateResult, &Self::noteBeginning>(
            this);
        context.hooks.before<&Self::destroyDevice>(this);
    }

    void finish() override {
        for (const auto& [id, device] : context.devices) {
            if (!device->queueOrder.hasBlockedQueue()) continue;
            context.warn(
                "the replay ends with work that waits for a signal which never came; that work did not run");
        }
    }

private:
    // The trace does not say which fence or semaphore ended a wait-any, so the replay waits for all that are
    // sure to be signalled.
    bool isWorthWaiting(ObjectId counter, uint64_t value, bool waitsForAll) const {
        const state::QueueOrder& queueOrder = context.device().queueOrder;
        return waitsForAll ? queueOrder.isPromised(counter, value) : queueOrder.willReach(counter, value);
    }

    // A fence that no submission signals was created signalled, or signalled by a virtual swapchain, or reset
    // by another thread before the wait was recorded.
    void awaitFence(VkFence traced, VkFence live, bool waitsForAll) const {
        if (!isWorthWaiting(objectId(traced), 1, waitsForAll)) return;
        context.device().call<args::vkWaitForFences>(1U, &live, VK_TRUE, UINT64_MAX);
    }

    void waitForFences(const args::vkWaitForFences& traced, args::vkWaitForFences& live) {
        if (traced.result != VK_SUCCESS) return;
        for (uint32_t index = 0; index < traced.fenceCount; ++index) {
            awaitFence(traced.pFences[index], live.pFences[index], traced.waitAll != VK_FALSE);
        }
    }

    void pollFence(const args::vkGetFenceStatus& traced, args::vkGetFenceStatus& live) {
        if (traced.result == VK_SUCCESS) awaitFence(traced.fence, live.fence, true);
    }

    void awaitValue(VkSemaphore traced, VkSemaphore live, uint64_t value, bool waitsForAll) {
        if (value == 0) return;
        if (isWorthWaiting(objectId(traced), value, waitsForAll)) {
            const VkSemaphoreWaitInfo info{
                VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, nullptr, 0, 1, &live, &value};
            context.device().call<args::vkWaitSemaphores>(&info, UINT64_MAX);
        } else if (waitsForAll) {
            context.warn(
                fmt::format("the program saw a value of VkSemaphore {} that nothing in the trace signals; "
                            "the replay does not wait for it",
                            objectId(traced)));
        }
    }

    void waitForSemaphores(const args::vkWaitSemaphores& traced, args::vkWaitSemaphores& live) {
        if (traced.result != VK_SUCCESS) return;
        const VkSemaphoreWaitInfo& info = *traced.pWaitInfo;
        for (uint32_t index = 0; index < info.semaphoreCount; ++index) {
            awaitValue(info.pSemaphores[index], live.pWaitInfo->pSemaphores[index], info.pValues[index],
                       (info.flags & VK_SEMAPHORE_WAIT_ANY_BIT) == 0);
        }
    }

    void pollSemaphore(const args::vkGetSemaphoreCounterValue& traced,
                       args::vkGetSemaphoreCounterValue& live) {
        awaitValue(traced.semaphore, live.semaphore, *traced.pValue, true);
    }

    bool canWaitForIdle(bool isBlocked) {
        if (isBlocked) context.warn("a wait for idle was left out, since the work waits for a later signal");
        return !isBlocked;
    }

    void waitForQueue(const args::vkQueueWaitIdle& /*traced*/, args::vkQueueWaitIdle& live) {
        const Device& device = context.device();
        if (canWaitForIdle(device.queueOrder.isBlocked(live.queue)))
            device.callOn<args::vkQueueWaitIdle>(live.queue);
    }

    void waitForDevice(const args::vkDeviceWaitIdle& /*traced*/) {
        const Device& device = context.device();
        if (canWaitForIdle(device.queueOrder.hasBlockedQueue())) {
            device.call<args::vkDeviceWaitIdle>();
        } else {
            device.drain();
        }
    }

    template <class Condition>
    void pollBlockedWork(const Condition& isDone) const {
        const std::shared_ptr<SharedQueues>& shared = context.device().sharedQueues;
        if (shared != nullptr && !isDone()) shared->startUpToEvents();
        while (!isDone()) std::this_thread::sleep_for(std::chrono::microseconds(100));
    }

    // Nothing tells which submission sets an event or ends a query. The free queues are drained, which always
    // ends; only if a queue is blocked, perhaps part way through its commands, is the poll repeated.
    void pollEvent(const args::vkGetEventStatus& traced, args::vkGetEventStatus& live) {
        const Device& device = context.device();
        if (traced.result != VK_EVENT_SET || context.settings.isDryRun) return;
        device.drain();
        if (!device.queueOrder.hasBlockedQueue() || !device.queueOrder.willReach(objectId(traced.event), 1))
            return;
        pollBlockedWork([&] { return device.call<args::vkGetEventStatus>(live.event) == VK_EVENT_SET; });
    }

    void pollQueries(const args::vkGetQueryPoolResults& traced, args::vkGetQueryPoolResults& live) {
        const Device& device = context.device();
        const std::optional<QueryResults> results = context.outputs.queries().resultsOf(traced);
        if ((traced.result != VK_SUCCESS && !results) || context.settings.isDryRun) return;
        device.drain();
        if (device.queueOrder.hasBlockedQueue()) awaitQueries(traced, results, live.queryPool);
        if (results) deliver(*results, traced, live.queryPool);
    }

    // The reference is what the program got, which the call itself holds.
    void deliver(const QueryResults& results, const args::vkGetQueryPoolResults& traced, VkQueryPool pool) {
        const std::optional<Output> output =
            context.outputs.beginQueries(objectId(traced.queryPool), results);
        if (!output) return;
        // All work has ended, so waiting could only hang. A result that is not there keeps these bytes.
        std::vector<std::byte> data(results.querySize() * traced.queryCount, std::byte{0xff});
        context.device().call<args::vkGetQueryPoolResults>(pool, traced.firstQuery, traced.queryCount,
                                                           data.size(), data.data(), results.querySize(),
                                                           traced.flags & VK_QUERY_RESULT_64_BIT);
        const std::vector<uint64_t> values = results.valuesIn(data.data(), results.querySize());
        const std::vector<uint64_t> captured = results.valuesIn(traced.pData, traced.stride);
        const PcapReference reference{fingerprint(std::as_bytes(std::span(captured))), output->size,
                                      captured.data()};
        context.outputs.deliver(*output, std::as_bytes(std::span(values)),
                                hasReferences_ ? &reference : nullptr);
    }

    void noteBeginning(const args::pcapTraceBegin& record) {
        hasReferences_ = record.referenceMode != PCAP_REFERENCE_NONE;
    }

    void awaitQueries(const args::vkGetQueryPoolResults& traced, const std::optional<QueryResults>& results,
                      VkQueryPool pool) const {
        const Device& device = context.device();
        std::array<uint64_t, 32> result{};  // more than any type of query has
        for (uint32_t query = 0; query < traced.queryCount; ++query) {
            if (results && results->uses[query] == QueryResults::Use::Unavailable) continue;
            pollBlockedWork([&] {
                return device.call<args::vkGetQueryPoolResults>(
                           pool, traced.firstQuery + query, 1U, sizeof(result), result.data(), sizeof(result),
                           traced.flags & ~VK_QUERY_RESULT_WAIT_BIT) == VK_SUCCESS;
            });
        }
    }

    void markQueue(const args::pcapMarkQueue& record) {
        const Object& queue = context.objects.require(objectId(record.queue), VK_OBJECT_TYPE_QUEUE);
        Fence& fence = marks_.try_emplace({queue.device, record.mark}, *queue.device).first->second;
        fence.submit(handleFrom<VkQueue>(queue.handle));
    }

    void awaitMark(const args::pcapAwaitMark& record) {
        const Object& device = context.objects.require(objectId(record.device), VK_OBJECT_TYPE_DEVICE);
        const auto mark = marks_.find({device.device, record.mark});
        if (mark == marks_.end()) refuse(fmt::format("waits for mark {}, which was never set", record.mark));
        mark->second.wait();
    }

    void noteLateResult(const args::pcapLateResult& record) {
        // The reader warns of a lost device.
        if (record.lateResult >= 0 || record.lateResult == VK_ERROR_DEVICE_LOST ||
            record.command >= kCommandCount)
            return;
        const auto command = static_cast<CommandId>(record.command);
        // A present that the window refuses has still done its waits, and its picture is still a frame.
        if (command == CommandId::vkQueuePresentKHR) return;
        context.warn(
            fmt::format("{} gave {} during capture; the replay made that call as if it had succeeded",
                        infoOf(command).name, enumText("VkResult", record.lateResult)));
    }

    void destroyDevice(const args::vkDestroyDevice& /*traced*/) {
        std::erase_if(marks_, [&](const auto& entry) { return entry.first.first == context.calledDevice; });
    }

    std::map<std::pair<const Device*, uint32_t>, Fence> marks_;
    bool hasReferences_ = false;
};

}  // namespace

std::unique_ptr<Topic> makeWaitHooks(Context& context) {
    return std::make_unique<WaitHooks>(context);
}

}  // namespace pcap::player
