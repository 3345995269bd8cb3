#include <algorithm>
#include <utility>

#include "replay/slice/plan.hpp"

namespace pcap::slice {
namespace {

class SyncPlanner {
public:
    SyncPlanner(const Dependencies& dependencies, Plan& plan)
        : history_(dependencies.sync), plan_(plan), seenByHost_(history_.signals.size()) {
        for (size_t index = 0; index < plan.executions.size(); ++index) {
            const Execution& execution = dependencies.timeline.executions[index];
            if (!plan.executions[index] || execution.batch == kNone) continue;
            keep(execution.unit);
            keep(history_.batches[execution.batch].unit);
        }
    }

    void run() {
        for (const Event& event : history_.events) {
            now_ = event.call;
            // No wait for idle can go inside a group, so one goes before it.
            const uint32_t group = plan_.groups.contains(event.group) ? event.group : 0;
            if (group != 0 && group != group_) {
                group_ = 0;
                idle();
            }
            group_ = group;
            follow(event);
        }
    }

private:
    using Event = SyncHistory::Event;
    using Signal = SyncHistory::Signal;

    // Work of the slice that the host has not yet waited for.
    struct Running {
        uint32_t first;
        uint32_t last;
    };

    void keep(Unit unit) {
        plan_.sync.add(unit);
        plan_.sync.add({unit.call, kCallItem});
    }

    bool isChosen() const { return plan_.chosenCalls.hasCall(now_); }

    void follow(const Event& event) {
        switch (event.kind) {
            case Event::Kind::Submission:
                return submit(event);
            case Event::Kind::Present:
                return present(event);
            case Event::Kind::Acquire:
                // If the present that released the image was dropped, the image is still acquired.
                if (plan_.work.hasCall(now_) && held_.insert(event.images.front()).second)
                    keep({now_, kCallItem});
                return;
            case Event::Kind::HostSignal:
                if (group_ != 0 || isChosen()) keep({now_, kCallItem});
                return;
            case Event::Kind::HostWait:
                return waitOnHost(event);
            case Event::Kind::QueueIdle:
                if (running_.erase(event.queue) != 0) keep({now_, kCallItem});
                // Dropped work may have made this queue wait for others, so the whole device is waited for.
                if (hasLostOrder_) idle();
                return;
            case Event::Kind::DeviceIdle:
                if (group_ != 0) keep({now_, kCallItem});
                return idle();
            case Event::Kind::Poll:
                return idle();
        }
    }

    void idle() {
        if (group_ != 0) return;
        for (const auto& [queue, work] : std::exchange(running_, {})) {
            const auto known = history_.queues.find(queue);
            if (known != history_.queues.end()) plan_.idleBefore[now_].insert(known->second.device);
        }
        hasLostOrder_ = false;
    }

    bool canStay(const Signal& signal) const {
        if (signal.source == Signal::Source::Batch)
            return plan_.sync.hasItem(history_.batches[signal.batch].unit);
        if (signal.source == Signal::Source::Present) return false;
        return plan_.sync.hasItem({signal.unit.call, kCallItem});
    }

    void pair(Unit wait, const Signal& signal) {
        keep(wait);
        keep(signal.unit);
        if (signal.reset) keep(*signal.reset);
    }

    void waitOnQueue(std::span<const SyncHistory::Wait> waits) {
        for (const auto [item, index] : waits) {
            if (index == kNone) continue;
            const Signal& signal = history_.signals[index];
            // In a group, the host may signal later.
            if (canStay(signal) || (signal.source == Signal::Source::Host && signal.unit.call > now_)) {
                pair({now_, item}, signal);
            } else {
                hasLostOrder_ = true;
            }
        }
    }

    void submit(const Event& event) {
        bool hasBegun = false;
        for (auto index = static_cast<uint32_t>(event.batches.begin); index < event.batches.end; ++index) {
            const SyncHistory::Batch& batch = history_.batches[index];
            if (!plan_.sync.hasItem(batch.unit)) {
                hasLostOrder_ = true;
                continue;
            }
            waitOnQueue(batch.waits);
            for (const uint32_t item : batch.commandBuffers) {
                if (!plan_.sync.hasItem({now_, item})) {
                    hasLostOrder_ = true;
                } else if (!std::exchange(hasBegun, true)) {
                    if (hasLostOrder_) idle();
                } else if (hasLostOrder_ && group_ == 0) {
                    plan_.bridges[Unit{now_, item}.key()];
                    waitForOtherQueues(event.queue);
                }
            }
            if (hasLostOrder_ && !hasBegun) idle();
            running_.try_emplace(event.queue, Running{index, index}).first->second.last = index;
        }
    }

    // A barrier keeps the order on the queue itself.
    void waitForOtherQueues(ObjectId queue) {
        const auto own = running_.find(queue);
        const std::optional<Running> work = own != running_.end() ? std::optional(own->second) : std::nullopt;
        running_.erase(queue);
        idle();
        if (work) running_[queue] = *work;
    }

    void present(const Event& event) {
        if (!plan_.work.hasCall(now_)) return idle();
        keep({now_, kCallItem});
        waitOnQueue(event.waits);
        if (hasLostOrder_) idle();
        for (const ObjectId image : event.images) held_.erase(image);
    }

    void waitOnHost(const Event& event) {
        bool hasLostOne = false;
        for (const auto [item, index] : event.waits) {
            if (index == kNone || (seenByHost_[index] && !isChosen())) continue;
            seenByHost_[index] = true;
            const Signal& signal = history_.signals[index];
            if (signal.source == Signal::Source::Host) continue;
            if (!canStay(signal)) {
                hasLostOne = true;
            } else if (signal.batch == kNone || finishUpTo(signal.batch) || isChosen() || group_ != 0) {
                pair({now_, item}, signal);
            }
        }
        if (hasLostOne || (hasLostOrder_ && running_.size() > 1)) idle();
    }

    // Marks a queue's work as finished up to this batch. Returns false if it already was.
    bool finishUpTo(uint32_t batch) {
        const auto work = running_.find(history_.batches[batch].queue);
        if (work == running_.end() || batch < work->second.first) return false;
        work->second.first = batch + 1;
        if (batch >= work->second.last) running_.erase(work);
        return true;
    }

    const SyncHistory& history_;
    Plan& plan_;
    CallNumber now_ = 0;
    uint32_t group_ = 0;
    std::map<ObjectId, Running> running_;  // by queue
    // Something went that may have ordered the running work with what comes next.
    bool hasLostOrder_ = false;
    std::vector<bool> seenByHost_;  // by signal
    ObjectSet held_;                // swapchain images
};

}  // namespace

void planSync(const Dependencies& dependencies, Plan& plan) {
    SyncPlanner(dependencies, plan).run();
}

}  // namespace pcap::slice
