#pragma once

#include <deque>
#include <functional>
#include <map>
#include <optional>
#include <unordered_map>
#include <vector>

#include "schema/api/call.hpp"

namespace pcap::capture {

// A batch on a queue.
struct Ticket {
    size_t queue = 0;
    uint64_t serial = 0;  // from 1
};

// For each queue, the batches up to a serial.
class Clock {
public:
    bool covers(Ticket ticket) const {
        return ticket.queue < serials_.size() && ticket.serial <= serials_[ticket.queue];
    }
    void add(Ticket ticket);
    void add(const Clock& other);

private:
    std::vector<uint64_t> serials_;
};

// Knows which batches can run with no more help from the program, and which are done once a fence or a
// semaphore is seen to be signalled. It never asks the driver.
class SyncModel {
public:
    // A fence's id, or a number above all ids for one of the layer's own.
    using FenceKey = uint64_t;

    struct SemaphoreValue {
        ObjectId semaphore;
        uint64_t value;  // ignored for a binary one
    };

    struct Batch {
        std::vector<SemaphoreValue> waits;
        std::vector<SemaphoreValue> signals;
        std::vector<ObjectId> awaitedEvents;
        std::vector<std::pair<ObjectId, bool>> changedEvents;
        FenceKey fence = 0;
    };

    void addSemaphore(ObjectId id, bool isTimeline, uint64_t initialValue);
    void erase(ObjectId id);

    Ticket submit(ObjectId queue, Batch batch);
    void signal(SemaphoreValue signal);
    void setEvent(ObjectId event, bool isSet);

    // Once the work that is unblocked has ended.
    bool isSet(ObjectId event) const { return events_.contains(event) && events_.at(event); }

    // As in its tickets, once it has any.
    std::optional<size_t> indexOf(ObjectId queue) const;
    // It will end by itself.
    bool isUnblocked(Ticket ticket) const { return queues_[ticket.queue].unblocked.covers(ticket); }
    // It is blocked, and only by an event: it may have run up to there.
    bool isAtEvent(Ticket ticket) const;

    Clock doneByFence(FenceKey fence) const;
    Clock doneBySemaphore(SemaphoreValue reached) const;

    // The same, once the driver has said so. Its word counts even for a batch that is blocked here.
    Clock learnOfFence(FenceKey fence);
    Clock learnOfSemaphore(SemaphoreValue reached);
    Clock learnOfIdleQueues(std::optional<ObjectId> queue = std::nullopt);  // all by default

private:
    struct Queue {
        uint64_t submitted = 0;
        std::deque<Batch> blocked;
        Clock unblocked;  // those batches, and all that they waited for
    };
    // A binary semaphore is taken as a timeline that counts its signals.
    struct Semaphore {
        bool isTimeline = false;
        uint64_t submittedSignals = 0;
        std::map<uint64_t, Clock> signals;  // the latest of those that are unblocked
    };

    void advance();
    bool hasItsSemaphores(const Batch& batch) const;
    bool passesEvents(Batch& batch) const;
    void unblockUpTo(const std::function<bool(size_t queue, const Batch&)>& isDone);
    void unblockFirst(size_t index);
    void addSignal(SemaphoreValue signal, const Clock& clock);

    std::unordered_map<ObjectId, size_t> queueIndices_;
    std::vector<Queue> queues_;
    std::unordered_map<ObjectId, Semaphore> semaphores_;
    std::unordered_map<FenceKey, Clock> fences_;
    std::unordered_map<ObjectId, bool> events_;
};

}  // namespace pcap::capture
