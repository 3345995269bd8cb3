#pragma once

#include <chrono>
#include <deque>
#include <span>

#include "capture/background_task.hpp"
#include "capture/work/footprint.hpp"
#include "capture/work/page_hasher.hpp"
#include "capture/work/polling_pace.hpp"
#include "capture/work/queue_marks.hpp"

namespace pcap::capture {

struct Device;

// Follows submitted work through host-visible memory. It carries the program's writes to the device, and into
// the trace, before work can read them; carries the device's back when the program can know of them; and
// records readbacks. docs/architecture.md has the reasons.
//
// It is used under the lock of Device::tracker, and gives that up whenever it waits.
class WorkTracker {
public:
    struct Submission {
        SyncModel::Batch batch;
        std::vector<const CommandUsage*> commandBuffers;
        RangeSet
            earlySignals;  // signalKey() of timeline values that are set before all of the batch has ended
    };

    explicit WorkTracker(Device& device) : device_(device), hasher_(device), marks_(device, sync) {}

    // work_tracker.cpp: the life of a batch.

    // Before the driver gets the batches of a call, and after it has.
    void submit(ObjectId queue, std::vector<Submission> batches, bool countsAsSubmit);
    void afterSubmit(VkQueue queue, uint32_t family);
    // Before the host signals something that can unblock work, and before `sync` is told of it.
    void beforeUnblocking();
    // The program now knows that this is done.
    void learn(const Clock& done);
    // It has seen an event set, or the results of queries.
    void learnOfProgress(Range signals);
    bool hasWorkThatSignals(Range signals) const;
    bool hasWork() const { return !works_.empty(); }

    // work_tracker_memory.cpp: carrying bytes.

    // Nothing if the layer has no part in it, and the driver should be called. `place` is null unless the map
    // is placed.
    std::optional<VkResult> map(ObjectId memory, uint64_t offset, uint64_t size, void* place, void** pointer);
    void beforeUnmap(ObjectId memory);
    // Both return false if the driver should be called.
    bool unmap(ObjectId memory, bool reservesAddresses);
    bool free(VkDeviceMemory memory) { return hasher_.takesOverFree(memory); }
    void flush(ObjectId memory, Range range);
    // Around a command in which the driver touches an image on the host.
    void beforeHostAccess(ObjectId image);
    void afterHostWrite(ObjectId image);
    // For a program that spins on memory, or a shader that does. Returns when it should be called again.
    BackgroundTask::Pause poll();
    // The program may read what the work had written by now, as after a lost device.
    void deliverEarly(bool includesCostly);

    // All work has ended, and a trace starts. It has no outputs of that work, and its memory holds what the
    // shadows do.
    void prepareSnapshot();

    // work_tracker_outputs.cpp: readbacks.

    void afterMap(ObjectId memory);
    void beforeDestroy(ObjectId object);

    Objects objects;
    SyncModel sync;

private:
    using Time = std::chrono::steady_clock::time_point;

    struct Work {
        Ticket ticket;
        Footprint footprint;
        Time started;   // at the earliest
        Moment moment;  // of its submission
        bool wantsMark = false;
        std::shared_ptr<Mark> mark;
        std::shared_ptr<PageHasher::Job> hashes;  // which run just before the mark
        bool isDelivered = false;                 // it has ended, and the program has what it wrote
        bool isSettled = false;                   // and the trace has waited for it too
        bool mayBeSeen = false;                   // the program has some of that, and has not asked
    };

    void add(ObjectId queue, Submission submission, Footprint footprint);
    bool needsMark(const Footprint& footprint) const;
    std::vector<PageHasher::Request> costlyRangesOf(const Work& work) const;
    bool mayBeWriting(const Work& work) const;
    bool reach(const std::shared_ptr<Mark>& mark);
    void awaitAndSettle(const std::shared_ptr<Mark>& mark);
    void settle(const Clock& done);
    void forgetOldWork();

    void expectWrites(ObjectId memory, const Footprint::OfMemory& ranges);
    void prepareMemory(const Footprint& footprint);
    void push(ObjectId memory, RangeSet ranges);
    void record(ObjectId memory, const HostMemory::Write& write);
    void releaseIdleMappings();
    bool deliver(const Clock& done);
    void settleMemory(ObjectId memory, const Footprint::OfMemory& ranges);
    void pushLateWrites(Time now);
    bool writesMappedMemory(const Work& work) const;
    void startPolling(const Work& work);

    RangeSet busyRanges(ObjectId memory) const;
    RangeSet awaitedRanges(ObjectId memory) const;
    void takeOutputs();
    void secureOutputs(const std::function<bool(ObjectId memory, Range range)>& isThreatened);
    void forEachOutput(const std::function<void(ObjectId memory, Range range)>& visit) const;
    bool readBack(ObjectId id, const WrittenResource& written, bool mayBeWhole = true);
    bool readBackChanges(ObjectId memory, const WrittenResource& written);
    void recordReadback(args::pcapReadback record, ObjectId memory, WrittenResource written);

    Device& device_;
    PageHasher hasher_;  // outlives the marks, which wait for its jobs
    QueueMarks marks_;
    std::deque<Work> works_;  // that the program has not learned is done
    Outputs outputs_;         // of work that it has, while later work may be writing the same bytes
    PollingPace pace_;
    Time nextPeek_;
    Time nextLatePush_;
    Time latestStart_;
    Time latestStartOfWriter_;  // of mapped memory
};

}  // namespace pcap::capture
