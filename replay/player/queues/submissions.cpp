// Submissions, signals and events, as far as a device's QueueOrder must know of them.
#include "replay/player/context.hpp"
#include "replay/player/left_out_links.hpp"
#include "replay/player/queues/shared_queues.hpp"
#include "schema/api/struct_walk.hpp"

namespace pcap::player {
namespace {

using Step = state::QueueOrder::Step;
using OwnedSemaphore = Owned<VkSemaphore, args::vkDestroySemaphore>;

class SubmitHooks final : public Topic {
public:
    explicit SubmitHooks(Context& shared) : Topic(shared) {
        using Self = SubmitHooks;
        context.hooks
            .before<&Self::createSemaphore, &Self::createFence, &Self::present, &Self::destroyDevice>(this);
        context.hooks.instead<&Self::submit, &Self::submit2, &Self::bindSparse, &Self::destroySemaphore>(
            this);
        context.hooks.after<&Self::signal, &Self::setEvent, &Self::resetEvent, &Self::resetFences,
                            &Self::destroyFence, &Self::destroyEvent>(this);
        context.hooks.afterEach<&Self::record>(state::Recordings::bearsOnEvents, this);
    }

private:
    bool isTimeline(VkSemaphore semaphore) const { return timelines_.contains(objectId(semaphore)); }
    state::QueueOrder& queueOrder() const { return context.device().queueOrder; }

    void createSemaphore(const args::vkCreateSemaphore& traced, args::vkCreateSemaphore& live) {
        VkSemaphoreCreateInfo& info = context.edit(live.pCreateInfo);
        info.pNext = withoutLeftOutLinks(info.pNext, context.arena);
        const auto* type =
            findInChain<VkSemaphoreTypeCreateInfo>(info.pNext, VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
        if (type == nullptr || type->semaphoreType != VK_SEMAPHORE_TYPE_TIMELINE) return;
        timelines_.insert(objectId(*traced.pSemaphore));
        queueOrder().setFromHost(objectId(*traced.pSemaphore), type->initialValue);
    }

    void createFence(const args::vkCreateFence& /*traced*/, args::vkCreateFence& live) {
        VkFenceCreateInfo& info = context.edit(live.pCreateInfo);
        info.pNext = withoutLeftOutLinks(info.pNext, context.arena);
    }

    // With shared queues the signalling batch may be held back, so a binary semaphore is tracked too, as a
    // count of its signals.
    void addSemaphore(Step::Kind kind, VkSemaphore semaphore, const uint64_t* value) {
        if (isTimeline(semaphore)) {
            if (value == nullptr) refuse("gives no value for a timeline semaphore");
            steps_.push_back({kind, objectId(semaphore), *value});
        } else if (context.device().sharedQueues != nullptr) {
            uint64_t& signals = binarySignals_[objectId(semaphore)];
            if (kind == Step::Kind::Set) ++signals;
            steps_.push_back({kind, objectId(semaphore), signals});
        }
    }

    void addSemaphores(Step::Kind kind, std::span<const VkSemaphore> semaphores,
                       const uint64_t* values = nullptr, uint32_t valueCount = 0) {
        for (size_t index = 0; index < semaphores.size(); ++index) {
            addSemaphore(kind, semaphores[index],
                         values != nullptr && index < valueCount ? &values[index] : nullptr);
        }
    }

    void endWaits() {
        if (context.device().sharedQueues != nullptr) steps_.push_back({Step::Kind::Clear});
    }

    void addEventSteps(VkCommandBuffer commandBuffer) {
        if (const auto recording = recordings_.of(objectId(commandBuffer)))
            steps_.insert(steps_.end(), recording->events.begin(), recording->events.end());
    }

    template <class Batch>
    void addBatch(const Batch& batch) {
        const auto* given = findInChain<VkTimelineSemaphoreSubmitInfo>(
            batch.pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO);
        const VkTimelineSemaphoreSubmitInfo values =
            given != nullptr ? *given : VkTimelineSemaphoreSubmitInfo{};
        addSemaphores(Step::Kind::Wait, {batch.pWaitSemaphores, batch.waitSemaphoreCount},
                      values.pWaitSemaphoreValues, values.waitSemaphoreValueCount);
        if constexpr (std::is_same_v<Batch, VkSubmitInfo>) {
            for (VkCommandBuffer work : std::span(batch.pCommandBuffers, batch.commandBufferCount)) {
                addEventSteps(work);
            }
        }
        endWaits();
        addSemaphores(Step::Kind::Set, {batch.pSignalSemaphores, batch.signalSemaphoreCount},
                      values.pSignalSemaphoreValues, values.signalSemaphoreValueCount);
    }

    void addBatch(const VkSubmitInfo2& batch) {
        for (const auto& wait : std::span(batch.pWaitSemaphoreInfos, batch.waitSemaphoreInfoCount)) {
            addSemaphore(Step::Kind::Wait, wait.semaphore, &wait.value);
        }
        for (const auto& work : std::span(batch.pCommandBufferInfos, batch.commandBufferInfoCount)) {
            addEventSteps(work.commandBuffer);
        }
        endWaits();
        for (const auto& signal : std::span(batch.pSignalSemaphoreInfos, batch.signalSemaphoreInfoCount)) {
            addSemaphore(Step::Kind::Set, signal.semaphore, &signal.value);
        }
    }

    template <class Arguments, class Batch>
    void passOn(VkQueue queue, std::span<const Batch> traced, const Batch* live, VkFence tracedFence,
                VkFence fence) {
        steps_.clear();
        for (const Batch& batch : traced) addBatch(batch);
        if (traced.empty()) endWaits();
        if (tracedFence != VK_NULL_HANDLE) steps_.push_back({Step::Kind::Set, objectId(tracedFence), 1});
        const auto count = static_cast<uint32_t>(traced.size());
        for (Batch& batch : context.edit(live, count))
            batch.pNext = withoutLeftOutLinks(batch.pNext, context.arena);
        if (const auto& shared = context.device().sharedQueues) {
            shared->submit(queue, callOf(Arguments{queue, count, live, fence}), steps_);
        } else {
            queueOrder().submit(queue, steps_);
            context.device().template callOn<Arguments>(queue, count, live, fence);
        }
    }

    // A shared queue takes batches one by one, since the host may wait for one while the next is held.
    template <class Arguments, class Batch>
    void submitAll(const Arguments& traced, const Arguments& live, std::span<const Batch> batches,
                   const Batch* liveBatches) {
        for (; context.device().sharedQueues != nullptr && batches.size() > 1; batches = batches.subspan(1)) {
            passOn<Arguments>(live.queue, batches.first(1), liveBatches++, VkFence{}, VkFence{});
        }
        passOn<Arguments>(live.queue, batches, liveBatches, traced.fence, live.fence);
    }

    void submit(const args::vkQueueSubmit& traced, args::vkQueueSubmit& live) {
        if (context.settings.isDryRun) {
            for (VkSubmitInfo& batch : context.edit(live.pSubmits, live.submitCount)) {
                batch.commandBufferCount = 0;
                batch.pNext =
                    withoutLink(batch.pNext, VK_STRUCTURE_TYPE_DEVICE_GROUP_SUBMIT_INFO, context.arena);
            }
        }
        submitAll(traced, live, std::span(traced.pSubmits, traced.submitCount), live.pSubmits);
    }

    void submit2(const args::vkQueueSubmit2& traced, args::vkQueueSubmit2& live) {
        if (context.settings.isDryRun) {
            for (VkSubmitInfo2& batch : context.edit(live.pSubmits, live.submitCount))
                batch.commandBufferInfoCount = 0;
        }
        submitAll(traced, live, std::span(traced.pSubmits, traced.submitCount), live.pSubmits);
    }

    void bindSparse(const args::vkQueueBindSparse& traced, args::vkQueueBindSparse& live) {
        const std::span batches(traced.pBindInfo, traced.bindInfoCount);
        for (const VkBindSparseInfo& batch : batches) {
            const bool binds =
                batch.bufferBindCount != 0 || batch.imageOpaqueBindCount != 0 || batch.imageBindCount != 0;
            if (binds && !context.device().isAsCaptured) {
                unsupported("binds sparse memory, which replays only on the captured driver");
            }
        }
        submitAll(traced, live, batches, live.pBindInfo);
    }

    // The batches that the virtual swapchain submits for the present are held behind these waits.
    void present(const args::vkQueuePresentKHR& traced, args::vkQueuePresentKHR& live) {
        if (context.device().sharedQueues == nullptr) return;
        steps_.clear();
        addSemaphores(Step::Kind::Wait,
                      {traced.pPresentInfo->pWaitSemaphores, traced.pPresentInfo->waitSemaphoreCount});
        queueOrder().submit(live.queue, steps_);
    }

    void setFromHost(ObjectId counter, uint64_t value) {
        queueOrder().setFromHost(counter, value);
        if (const auto& shared = context.device().sharedQueues) shared->catchUp();
    }

    void signal(const args::vkSignalSemaphore& traced) {
        setFromHost(objectId(traced.pSignalInfo->semaphore), traced.pSignalInfo->value);
    }

    void setEvent(const args::vkSetEvent& traced) { setFromHost(objectId(traced.event), 1); }
    void resetEvent(const args::vkResetEvent& traced) { queueOrder().setFromHost(objectId(traced.event), 0); }

    void resetFences(const args::vkResetFences& traced) {
        for (VkFence fence : std::span(traced.pFences, traced.fenceCount))
            queueOrder().setFromHost(objectId(fence), 0);
    }

    void record(const Call& traced) { recordings_.consume(traced, 0); }

    // Lavapipe's queue thread still uses a timeline semaphore just after it signals the fence, and hangs if
    // that is gone. A replay destroys it far sooner after the wait than a program does, so it keeps the
    // latest.
    void destroySemaphore(const args::vkDestroySemaphore& traced, args::vkDestroySemaphore& live) {
        constexpr size_t kMostRetired = 256;
        OwnedSemaphore semaphore(context.device(), live.semaphore);
        binarySignals_.erase(objectId(traced.semaphore));
        queueOrder().forget(objectId(traced.semaphore));
        if (timelines_.erase(objectId(traced.semaphore)) == 0) return;
        std::deque<OwnedSemaphore>& retired = retired_[context.calledDevice];
        retired.push_back(std::move(semaphore));
        if (retired.size() > kMostRetired) retired.pop_front();
    }

    void destroyDevice(const args::vkDestroyDevice& /*traced*/) { retired_.erase(context.calledDevice); }
    void destroyFence(const args::vkDestroyFence& traced) { queueOrder().forget(objectId(traced.fence)); }
    void destroyEvent(const args::vkDestroyEvent& traced) { queueOrder().forget(objectId(traced.event)); }

    std::unordered_set<ObjectId> timelines_;
    std::unordered_map<ObjectId, uint64_t> binarySignals_;
    std::unordered_map<const Device*, std::deque<OwnedSemaphore>> retired_;
    state::Recordings recordings_{{.calls = false, .events = true}};
    std::vector<Step> steps_;  // of the submission being played
};

}  // namespace

std::unique_ptr<Topic> makeSubmitHooks(Context& context) {
    return std::make_unique<SubmitHooks>(context);
}

}  // namespace pcap::player
