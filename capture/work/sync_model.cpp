#include "capture/work/sync_model.hpp"

#include <algorithm>
#include <utility>

#include "schema/base/lookup.hpp"

namespace pcap::capture {
namespace {

constexpr size_t kRememberedSignals = 16384;

}  // namespace

void Clock::add(Ticket ticket) {
    if (serials_.size() <= ticket.queue) serials_.resize(ticket.queue + 1);
    serials_[ticket.queue] = std::max(serials_[ticket.queue], ticket.serial);
}

void Clock::add(const Clock& other) {
    for (size_t queue = 0; queue < other.serials_.size(); ++queue) add(Ticket{queue, other.serials_[queue]});
}

void SyncModel::addSemaphore(ObjectId id, bool isTimeline, uint64_t initialValue) {
    semaphores_[id] = {.isTimeline = isTimeline, .signals = {{isTimeline ? initialValue : 0, Clock{}}}};
}

void SyncModel::erase(ObjectId id) {
    semaphores_.erase(id);
    fences_.erase(id);
    events_.erase(id);
}

Ticket SyncModel::submit(ObjectId queue, Batch batch) {
    const size_t index = queueIndices_.try_emplace(queue, queues_.size()).first->second;
    if (index == queues_.size()) queues_.emplace_back();
    for (SemaphoreValue& wait : batch.waits) {
        const Semaphore& semaphore = semaphores_[wait.semaphore];
        if (!semaphore.isTimeline) wait.value = semaphore.submittedSignals;
    }
    for (SemaphoreValue& signal : batch.signals) {
        Semaphore& semaphore = semaphores_[signal.semaphore];
        if (!semaphore.isTimeline) signal.value = ++semaphore.submittedSignals;
    }
    queues_[index].blocked.push_back(std::move(batch));
    const Ticket ticket{index, ++queues_[index].submitted};
    advance();
    return ticket;
}

void SyncModel::signal(SemaphoreValue signal) {
    addSignal(signal, {});
    advance();
}

void SyncModel::setEvent(ObjectId event, bool isSet) {
    events_[event] = isSet;
    advance();
}

std::optional<size_t> SyncModel::indexOf(ObjectId queue) const {
    const auto found = queueIndices_.find(queue);
    return found != queueIndices_.end() ? std::optional(found->second) : std::nullopt;
}

bool SyncModel::isAtEvent(Ticket ticket) const {
    const Queue& queue = queues_[ticket.queue];
    return !queue.blocked.empty() && ticket.serial == queue.submitted - queue.blocked.size() + 1 &&
           hasItsSemaphores(queue.blocked.front());
}

void SyncModel::advance() {
    for (bool hasMoved = true; std::exchange(hasMoved, false);) {
        for (size_t queue = 0; queue < queues_.size(); ++queue) {
            std::deque<Batch>& blocked = queues_[queue].blocked;
            while (!blocked.empty() && hasItsSemaphores(blocked.front()) && passesEvents(blocked.front())) {
                unblockFirst(queue);
                hasMoved = true;
            }
        }
    }
}

bool SyncModel::hasItsSemaphores(const Batch& batch) const {
    return std::ranges::all_of(batch.waits, [&](const SemaphoreValue& wait) {
        const auto found = semaphores_.find(wait.semaphore);
        return found == semaphores_.end() || found->second.signals.empty() ||
               found->second.signals.rbegin()->first >= wait.value;
    });
}

// The program may reset an event that the batch has passed, while it waits for the next.
bool SyncModel::passesEvents(Batch& batch) const {
    std::vector<ObjectId>& events = batch.awaitedEvents;
    events.erase(events.begin(),
                 std::ranges::find_if(events, [&](ObjectId id) { return !valueIn(events_, id); }));
    return events.empty();
}

void SyncModel::unblockUpTo(const std::function<bool(size_t queue, const Batch&)>& isDone) {
    for (size_t queue = 0; queue < queues_.size(); ++queue) {
        const std::deque<Batch>& blocked = queues_[queue].blocked;
        const auto last = std::find_if(blocked.rbegin(), blocked.rend(),
                                       [&](const Batch& batch) { return isDone(queue, batch); });
        for (auto count = blocked.rend() - last; count != 0; --count) unblockFirst(queue);
    }
    advance();
}

Clock SyncModel::learnOfFence(FenceKey fence) {
    unblockUpTo([&](size_t, const Batch& batch) { return batch.fence == fence; });
    return doneByFence(fence);
}

Clock SyncModel::learnOfSemaphore(SemaphoreValue reached) {
    unblockUpTo([&](size_t, const Batch& batch) {
        return std::ranges::any_of(batch.signals, [&](const SemaphoreValue& signal) {
            return signal.semaphore == reached.semaphore && signal.value <= reached.value;
        });
    });
    Clock done = doneBySemaphore(reached);
    if (Semaphore* semaphore = findIn(semaphores_, reached.semaphore);
        semaphore != nullptr && !semaphore->signals.empty()) {
        std::map<uint64_t, Clock>& signals = semaphore->signals;
        const auto after = signals.upper_bound(reached.value);
        if (after != signals.begin()) signals.erase(signals.begin(), std::prev(after));
    }
    return done;
}

Clock SyncModel::learnOfIdleQueues(std::optional<ObjectId> queue) {
    const std::optional<size_t> index = queue ? indexOf(*queue) : std::nullopt;
    unblockUpTo([&](size_t each, const Batch&) { return !queue || each == index; });
    Clock clock;
    for (size_t each = 0; each < queues_.size(); ++each) {
        if (!queue || each == index) clock.add(queues_[each].unblocked);
    }
    return clock;
}

void SyncModel::unblockFirst(size_t index) {
    Queue& queue = queues_[index];
    const Batch batch = std::move(queue.blocked.front());
    queue.blocked.pop_front();
    queue.unblocked.add(Ticket{index, queue.submitted - queue.blocked.size()});
    for (const SemaphoreValue& wait : batch.waits) queue.unblocked.add(doneBySemaphore(wait));
    for (const SemaphoreValue& signal : batch.signals) addSignal(signal, queue.unblocked);
    for (const auto& [event, isSet] : batch.changedEvents) events_[event] = isSet;
    if (batch.fence != 0) fences_[batch.fence] = queue.unblocked;
}

void SyncModel::addSignal(SemaphoreValue signal, const Clock& clock) {
    const auto found = semaphores_.find(signal.semaphore);
    if (found == semaphores_.end()) return;
    std::map<uint64_t, Clock>& signals = found->second.signals;
    signals[signal.value] = clock;
    if (signals.size() <= (found->second.isTimeline ? kRememberedSignals : 4)) return;
    // The first entry then stands for all that are forgotten, and so must promise nothing.
    signals.erase(signals.begin());
    signals.begin()->second = {};
}

Clock SyncModel::doneByFence(FenceKey fence) const {
    const auto found = fences_.find(fence);
    return found != fences_.end() ? found->second : Clock{};
}

// Values only rise, so the first signal that reaches the value has happened.
Clock SyncModel::doneBySemaphore(SemaphoreValue reached) const {
    const auto found = semaphores_.find(reached.semaphore);
    if (found == semaphores_.end()) return {};
    const auto signal = found->second.signals.lower_bound(reached.value);
    return signal != found->second.signals.end() ? signal->second : Clock{};
}

}  // namespace pcap::capture
