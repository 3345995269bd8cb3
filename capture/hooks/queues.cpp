// Submitting work, unblocking it, and every way in which the program learns that it is done.
#include "capture/command_buffer.hpp"
#include "capture/device.hpp"
#include "capture/hooks.hpp"

namespace pcap::capture {
namespace {

using Submission = WorkTracker::Submission;

uint32_t keyOfValue(uint64_t value) {
    return static_cast<uint32_t>(std::min<uint64_t>(value, UINT32_MAX - 1));
}

Clock learnOfValue(WorkTracker& tracker, ObjectId semaphore, uint64_t value) {
    Clock done = tracker.sync.learnOfSemaphore({semaphore, value});
    if (const Range early = signalKey(semaphore, 0, keyOfValue(value) + 1); tracker.hasWorkThatSignals(early))
        tracker.learnOfProgress(early);
    return done;
}

void addCommands(Submission& submission, const Device& device, VkCommandBuffer handle) {
    if (const CommandUsage* usage = usageOf(device, handle)) submission.commandBuffers.push_back(usage);
}

// For a VkSubmitInfo or a VkBindSparseInfo.
template <class Info>
Submission submissionOf(const Device& device, const Info& info) {
    const auto* found = findInChain<VkTimelineSemaphoreSubmitInfo>(
        info.pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO);
    const VkTimelineSemaphoreSubmitInfo values = found != nullptr ? *found : VkTimelineSemaphoreSubmitInfo{};
    const auto valueAt = [](const uint64_t* array, uint32_t count, uint32_t i) {
        return array != nullptr && i < count ? array[i] : 0;
    };
    Submission submission;
    for (uint32_t i = 0; i < info.waitSemaphoreCount; ++i) {
        submission.batch.waits.push_back(
            {device.id(info.pWaitSemaphores[i]),
             valueAt(values.pWaitSemaphoreValues, values.waitSemaphoreValueCount, i)});
    }
    for (uint32_t i = 0; i < info.signalSemaphoreCount; ++i) {
        submission.batch.signals.push_back(
            {device.id(info.pSignalSemaphores[i]),
             valueAt(values.pSignalSemaphoreValues, values.signalSemaphoreValueCount, i)});
    }
    if constexpr (std::is_same_v<Info, VkSubmitInfo>) {
        for (VkCommandBuffer handle : std::span(info.pCommandBuffers, info.commandBufferCount))
            addCommands(submission, device, handle);
    }
    return submission;
}

Submission submissionOf(const Device& device, const VkSubmitInfo2& info) {
    Submission submission;
    for (const auto& wait : std::span(info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount))
        submission.batch.waits.push_back({device.id(wait.semaphore), wait.value});
    for (const auto& signal : std::span(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount)) {
        constexpr VkPipelineStageFlags2 kAtEnd =
            VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_2_BOTTOM_OF_PIPE_BIT;
        submission.batch.signals.push_back({device.id(signal.semaphore), signal.value});
        if ((signal.stageMask & kAtEnd) == 0 && signal.value != 0)
            submission.earlySignals.add(signalKey(device.id(signal.semaphore), keyOfValue(signal.value), 1));
    }
    for (const auto& buffer : std::span(info.pCommandBufferInfos, info.commandBufferInfoCount))
        addCommands(submission, device, buffer.commandBuffer);
    return submission;
}

template <class Info>
void submit(Device& device, VkQueue queue, std::span<const Info> batches, VkFence fence) {
    std::vector<Submission> submissions;
    for (const Info& info : batches) submissions.push_back(submissionOf(device, info));
    if (fence != VK_NULL_HANDLE) submissions.push_back({{.fence = device.id(fence)}});
    device.tracker.lock()->submit(device.id(queue), std::move(submissions),
                                  !std::is_same_v<Info, VkBindSparseInfo>);
}

// The driver is asked again under the lock, since another thread may have reset and submitted the fence by
// now. After a wait for any of several, the answers are recorded, so that a replay waits for the same ones.
void learnOfFences(Device& device, std::span<const VkFence> fences, bool recordsAnswers) {
    const auto tracker = device.tracker.lock();
    if (!tracker->hasWork() && !recordsAnswers) return;
    Clock done;
    for (VkFence fence : fences) {
        if (device.call<args::vkGetFenceStatus>(fence) != VK_SUCCESS) continue;
        const ObjectId id = device.id(fence);
        if (recordsAnswers)
            device.session.record(
                callOf(args::vkGetFenceStatus{device.inTrace(), handleFrom<VkFence>(id), VK_SUCCESS}));
        done.add(tracker->sync.learnOfFence(id));
    }
    tracker->learn(done);
}

void learnOfSemaphores(Invocation& call, const args::vkWaitSemaphores& a) {
    if (a.result != VK_SUCCESS) return;
    Device& device = *call.device;
    const VkSemaphoreWaitInfo& info = *a.pWaitInfo;
    const bool waitedForAny = (info.flags & VK_SEMAPHORE_WAIT_ANY_BIT) != 0 && info.semaphoreCount > 1;
    const auto tracker = device.tracker.lock();
    Clock done;
    for (uint32_t i = 0; i < info.semaphoreCount; ++i) {
        const ObjectId id = device.id(info.pSemaphores[i]);
        uint64_t value = info.pValues[i];
        if (waitedForAny) {
            if (device.call<args::vkGetSemaphoreCounterValue>(info.pSemaphores[i], &value) != VK_SUCCESS)
                continue;
            device.session.record(callOf(args::vkGetSemaphoreCounterValue{
                device.inTrace(), handleFrom<VkSemaphore>(id), &value, VK_SUCCESS}));
        }
        done.add(learnOfValue(*tracker, id, value));
    }
    tracker->learn(done);
}

void addSubmitHooks(Hooks& hooks) {
    hooks.after<args::vkGetDeviceQueue>([](Invocation& call, const auto& a) {
        (*call.device->familiesOfQueues.lock())[*a.pQueue] = a.queueFamilyIndex;
    });
    hooks.after<args::vkGetDeviceQueue2>([](Invocation& call, const auto& a) {
        (*call.device->familiesOfQueues.lock())[*a.pQueue] = a.pQueueInfo->queueFamilyIndex;
    });
    hooks.before<args::vkQueueSubmit, args::vkQueueSubmit2>([](Invocation& call, const auto& a) {
        submit(*call.device, a.queue, std::span(a.pSubmits, a.submitCount), a.fence);
    });
    hooks.before<args::vkQueueBindSparse>([](Invocation& call, const auto& a) {
        submit(*call.device, a.queue, std::span(a.pBindInfo, a.bindInfoCount), a.fence);
    });
    hooks.after<args::vkQueueSubmit, args::vkQueueSubmit2, args::vkQueueBindSparse>(
        [](Invocation& call, const auto& a) {
            const uint32_t family = call.device->familyOf(a.queue);
            call.device->tracker.lock()->afterSubmit(a.queue, family);
        });
}

void addSignalHooks(Hooks& hooks) {
    hooks.after<args::vkCreateSemaphore>([](Invocation& call, const auto& a) {
        const auto* type = findInChain<VkSemaphoreTypeCreateInfo>(
            a.pCreateInfo->pNext, VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
        const bool isTimeline = type != nullptr && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE;
        call.device->tracker.lock()->sync.addSemaphore(call.device->id(*a.pSemaphore), isTimeline,
                                                       isTimeline ? type->initialValue : 0);
    });
    hooks.before<args::vkSignalSemaphore>([](Invocation& call, const auto& a) {
        const auto tracker = call.device->tracker.lock();
        tracker->beforeUnblocking();
        tracker->sync.signal({call.device->id(a.pSignalInfo->semaphore), a.pSignalInfo->value});
    });
    hooks.before<args::vkSetEvent, args::vkResetEvent>([](Invocation& call, const auto& a) {
        const bool isSet = a.kId == CommandId::vkSetEvent;
        const auto tracker = call.device->tracker.lock();
        if (isSet) tracker->beforeUnblocking();
        tracker->sync.setEvent(call.device->id(a.event), isSet);
    });
}

void addWaitHooks(Hooks& hooks) {
    hooks.after<args::vkWaitForFences>([](Invocation& call, const auto& a) {
        if (a.result == VK_SUCCESS)
            learnOfFences(*call.device, {a.pFences, a.fenceCount}, a.waitAll == VK_FALSE && a.fenceCount > 1);
    });
    hooks.after<args::vkGetFenceStatus>([](Invocation& call, const auto& a) {
        if (a.result == VK_SUCCESS) learnOfFences(*call.device, {&a.fence, 1}, false);
    });
    hooks.after<args::vkWaitSemaphores>(learnOfSemaphores);
    hooks.after<args::vkGetSemaphoreCounterValue>([](Invocation& call, const auto& a) {
        const auto tracker = call.device->tracker.lock();
        tracker->learn(learnOfValue(*tracker, call.device->id(a.semaphore), *a.pValue));
    });
    hooks.after<args::vkQueueWaitIdle>([](Invocation& call, const auto& a) {
        const auto tracker = call.device->tracker.lock();
        tracker->learn(tracker->sync.learnOfIdleQueues(call.device->id(a.queue)));
    });
    hooks.after<args::vkDeviceWaitIdle>([](Invocation& call, const auto&) {
        const auto tracker = call.device->tracker.lock();
        tracker->learn(tracker->sync.learnOfIdleQueues());
    });
    hooks.after<args::vkGetEventStatus>([](Invocation& call, const auto& a) {
        const ObjectId event = call.device->id(a.event);
        const auto tracker = call.device->tracker.lock();
        if (a.result == VK_EVENT_SET || !tracker->sync.isSet(event))
            tracker->learnOfProgress(signalKey(event));
    });
    hooks.after<args::vkGetQueryPoolResults>([](Invocation& call, const auto& a) {
        if (a.result == VK_SUCCESS)
            call.device->tracker.lock()->learnOfProgress(
                signalKey(call.device->id(a.queryPool), a.firstQuery, a.queryCount));
    });
}

}  // namespace

void addQueueHooks(Hooks& hooks) {
    addSubmitHooks(hooks);
    addSignalHooks(hooks);
    addWaitHooks(hooks);
}

}  // namespace pcap::capture
