#include "schema/file/device_loss.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <deque>
#include <map>

#include "schema/api/counters/trace_counter.hpp"
#include "schema/base/text.hpp"
#include "schema/file/trace_reader.hpp"

namespace pcap {
namespace {

// Follows only what the program itself waits for, so it may list work that another queue's wait has ended.
class WorkInFlight {
public:
    void consume(const Call& call, DeviceLoss::Submission submission) {
        if (isSubmit(call.id)) return submit(call, submission);
        if (!call.returned || call.result() != VK_SUCCESS) return;
        if (const auto* fences = call.as<args::vkWaitForFences>()) {
            if (fences->waitAll == VK_FALSE && fences->fenceCount > 1) return;
            for (VkFence fence : std::span(fences->pFences, fences->fenceCount)) reach(objectId(fence), 1);
        } else if (const auto* fence = call.as<args::vkGetFenceStatus>()) {
            reach(objectId(fence->fence), 1);
        } else if (const auto* wait = call.as<args::vkWaitSemaphores>()) {
            const VkSemaphoreWaitInfo& info = *wait->pWaitInfo;
            if ((info.flags & VK_SEMAPHORE_WAIT_ANY_BIT) != 0 && info.semaphoreCount > 1) return;
            for (uint32_t index = 0; index < info.semaphoreCount; ++index)
                reach(objectId(info.pSemaphores[index]), info.pValues[index]);
        } else if (const auto* counter = call.as<args::vkGetSemaphoreCounterValue>()) {
            reach(objectId(counter->semaphore), *counter->pValue);
        } else if (call.id == CommandId::vkQueueWaitIdle) {
            queues_.erase(objectId(call.subject()));
        } else if (call.id == CommandId::vkDeviceWaitIdle || call.id == CommandId::vkDestroyDevice) {
            queues_.clear();
        }
    }

    std::vector<DeviceLoss::Submission> list() const {
        std::vector<DeviceLoss::Submission> all;
        for (const auto& [queue, works] : queues_) {
            for (const Work& work : works) all.push_back(work.submission);
        }
        std::ranges::sort(all, {}, &DeviceLoss::Submission::call);
        return all;
    }

private:
    struct Work {
        DeviceLoss::Submission submission;
        std::map<ObjectId, uint64_t> signals;  // its fence, with 1, and its timeline semaphores
    };

    void submit(const Call& call, DeviceLoss::Submission submission) {
        constexpr size_t kMostInQueue = 256;
        std::deque<Work>& works = queues_[objectId(call.subject())];
        if (works.size() == kMostInQueue) works.pop_front();
        std::map<ObjectId, uint64_t>& signals = works.emplace_back(Work{submission}).signals;
        if (const auto* first = call.as<args::vkQueueSubmit>()) {
            signals[objectId(first->fence)] = 1;
            for (const VkSubmitInfo& batch : std::span(first->pSubmits, first->submitCount)) {
                const auto* values = findInChain<VkTimelineSemaphoreSubmitInfo>(
                    batch.pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO);
                if (values == nullptr || values->pSignalSemaphoreValues == nullptr) continue;
                for (uint32_t index = 0;
                     index < std::min(batch.signalSemaphoreCount, values->signalSemaphoreValueCount); ++index)
                    signals[objectId(batch.pSignalSemaphores[index])] = values->pSignalSemaphoreValues[index];
            }
        } else if (const auto* second = call.as<args::vkQueueSubmit2>()) {
            signals[objectId(second->fence)] = 1;
            for (const VkSubmitInfo2& batch : std::span(second->pSubmits, second->submitCount)) {
                for (const auto& signal :
                     std::span(batch.pSignalSemaphoreInfos, batch.signalSemaphoreInfoCount))
                    signals[objectId(signal.semaphore)] = signal.value;
            }
        }
    }

    void reach(ObjectId signal, uint64_t value) {
        for (auto& [queue, works] : queues_) {
            const auto latest = std::find_if(works.rbegin(), works.rend(), [&](const Work& work) {
                const auto found = work.signals.find(signal);
                return found != work.signals.end() && found->second <= value;
            });
            works.erase(works.begin(), latest.base());
        }
    }

    std::map<ObjectId, std::deque<Work>> queues_;
};

}  // namespace

std::optional<CommandId> commandThatLostDevice(const Call& call) {
    if (const auto* late = call.as<args::pcapLateResult>()) {
        if (late->lateResult != VK_ERROR_DEVICE_LOST || late->command >= kCommandCount) return std::nullopt;
        return static_cast<CommandId>(late->command);
    }
    return call.result() == VK_ERROR_DEVICE_LOST ? std::optional(call.id) : std::nullopt;
}

std::string DeviceLoss::place() const {
    return fmt::format("{} (call {})", infoOf(command).name, call);
}

std::string DeviceLoss::inFlightText() const {
    constexpr size_t kShown = 8;
    std::vector<std::string> parts;
    for (const Submission& each : std::span(inFlight).first(std::min(inFlight.size(), kShown))) {
        const std::string draws = each.drawCount == 0   ? "no draw"
                                  : each.drawCount == 1 ? fmt::format("draw {}", each.firstDraw)
                                                        : fmt::format("draws {}-{}", each.firstDraw,
                                                                      each.firstDraw + each.drawCount - 1);
        parts.push_back(fmt::format("the submission at call {} ({})", each.call, draws));
    }
    if (inFlight.size() > kShown) parts.push_back(fmt::format("and {} more", inFlight.size() - kShown));
    return parts.empty() ? "no submission" : joined(parts);
}

std::optional<DeviceLoss> findDeviceLoss(const std::filesystem::path& trace) {
    TraceReader reader(trace);
    TraceCounter counter;
    WorkInFlight work;
    std::vector<uint64_t> latestCalls(kCommandCount);
    for (uint64_t number = 0; const Call* call = reader.next(); ++number) {
        latestCalls[static_cast<size_t>(call->id)] = number;
        if (const std::optional<CommandId> command = commandThatLostDevice(*call))
            return DeviceLoss{*command, latestCalls[static_cast<size_t>(*command)], work.list()};
        const uint64_t drawsBefore = counter.counts().draws;
        counter.consume(*call);
        work.consume(*call, {number, drawsBefore, counter.counts().draws - drawsBefore});
    }
    return std::nullopt;
}

}  // namespace pcap
