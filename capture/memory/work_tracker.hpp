#pragma once

#include <deque>
#include <span>

#include "capture/memory/footprint.hpp"
#include "capture/memory/queue_marks.hpp"

namespace pcap::capture {

struct Device;

// Follows submitted work through host-visible memory. It records what the program wrote before the device can
// read it, keeps the device's own writes out of the trace, and records readbacks. docs/architecture.md has
// why.
class WorkTracker {
public:
    explicit WorkTracker(Device& device) : device_(device), marks_(device, sync) {}

    // Before the driver gets the batch.
    void submit(ObjectId queue, SyncModel::Batch batch, std::span<const CommandUsage* const> commandBuffers);
    // After the driver has got all the batches of the call.
    void afterSubmit(VkQueue queue);

    // Before anything that can unblock submitted work, and before `sync` is told of it.
    void beforeUnblocking();
    // After that. It waits for the work whose writes could be mixed up with the program's.
    void settleUrgentWork();

    // The program now knows that this is done.
    void learn(const Clock& done);
    // It has seen an event set, or the result of a query.
    void learnOfProgress();
    bool hasWork() const { return !works_.empty(); }

    void afterMap(ObjectId memory);
    // A flush or an unmap.
    void publish(ObjectId memory, Range range);
    // Around a command in which the driver touches an image on the host.
    void beforeHostAccess(ObjectId image);
    void afterHostWrite(ObjectId image);

    Objects objects;
    SyncModel sync;

private:
    struct Work {
        Ticket ticket;
        Footprint footprint;
        bool isSettled = false;      // it has ended, and what it wrote is adopted
        bool isBeyondMarks = false;  // it runs, but the next mark stands behind a blocked batch
    };

    bool mayBeWriting(const Work& work) const;
    bool touchesMapped(const Work& work, RangeSet Footprint::OfMemory::*ranges);
    bool anyWorkWritesMapped();
    bool mustSettleNow(const Work& work);
    void awaitWork(Ticket ticket);
    void settle(const Clock& done);
    void settleTimestamps(ObjectId memory, const Footprint::OfMemory& ranges);
    bool mergeOldestWork();

    RangeSet busyRanges(ObjectId memory) const;
    void collect(ObjectId memory, RangeSet ranges);
    void collectObserved(const Footprint& footprint);
    void noteImportedWrites(const Footprint& footprint);
    void adopt(ObjectId memory, const RangeSet& ranges);
    void readBack(ObjectId id, const WrittenResource& written);
    void recordReadback(args::pcapReadback record, ObjectId memory, WrittenResource written);

    Device& device_;
    QueueMarks marks_;
    std::deque<Work> works_;  // blocked, or with writes that the program has not learned are done
    std::set<ObjectId> queuesToMark_;
};

}  // namespace pcap::capture
