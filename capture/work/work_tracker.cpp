#include "capture/work/work_tracker.hpp"

#include "capture/device.hpp"
#include "capture/work/timestamp_flow.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::capture {
namespace {

constexpr size_t kMostWorks = 128;

void addEvents(const CommandUsage& usage, SyncModel::Batch& batch) {
    for (const ObjectId event : usage.awaitedHostEvents) {
        if (std::ranges::count(batch.changedEvents, std::pair(event, true)) == 0)
            batch.awaitedEvents.push_back(event);
    }
    batch.changedEvents.insert(batch.changedEvents.end(), usage.changedEvents.begin(),
                               usage.changedEvents.end());
}

}  // namespace

void WorkTracker::submit(ObjectId queue, std::vector<Submission> batches, bool countsAsSubmit) {
    std::vector<Footprint> footprints(batches.size());
    for (auto footprint = footprints.begin(); Submission & submission : batches) {
        for (const CommandUsage* usage : submission.commandBuffers) {
            noteStampedBuffers(*usage, objects);
            footprint->add(*usage, objects);
            addEvents(*usage, submission.batch);
        }
        if (!submission.commandBuffers.empty()) footprint->addUntraceable(objects);
        ++footprint;
    }
    secureOutputs([&](ObjectId memory, Range range) {
        return std::ranges::any_of(footprints, [&](const Footprint& footprint) {
            const Footprint::OfMemory* ranges = findIn(footprint.memory, memory);
            return ranges != nullptr && ranges->observed.overlaps(range);
        });
    });
    if (countsAsSubmit) device_.session.beforeSubmit(queue);
    beforeUnblocking();
    for (size_t index = 0; index < batches.size(); ++index)
        add(queue, std::move(batches[index]), std::move(footprints[index]));
}

void WorkTracker::add(ObjectId queue, Submission submission, Footprint footprint) {
    prepareMemory(footprint);
    if (!followTimestamps(submission.commandBuffers, objects, footprint)) {
        device_.session.doubt(PCAP_DOUBT_OUTPUTS,
                              "a shader or an image copy may write over timestamps in a buffer, and those "
                              "bytes are not compared");
    }
    const Moment moment = device_.session.moment();
    footprint.outputs.setSubmitted(moment);
    footprint.signals.add(submission.earlySignals);
    const Ticket ticket = sync.submit(queue, std::move(submission.batch));
    const auto writes = [](const Work& work) { return work.footprint.writesMemory(); };
    if (!footprint.writesMemory() && std::ranges::none_of(works_, writes)) footprint.signals.clear();
    const bool mayGrow = footprint.followsAddresses && !sync.isUnblocked(ticket);
    if (footprint.memory.empty() && footprint.signals.empty() && !mayGrow) return;
    const bool wantsMark = needsMark(footprint) || (mayGrow && footprint.writesThroughAddresses);
    works_.push_back({ticket, std::move(footprint), std::chrono::steady_clock::now(), moment, wantsMark});
    startPolling(works_.back());
}

bool WorkTracker::needsMark(const Footprint& footprint) const {
    const auto hasOutputs = [](const Work& work) { return !work.footprint.outputs.empty(); };
    const auto needsItsEnd = [&](const auto& each) {
        const Allocation* allocation = findIn(objects.allocations, each.first);
        const RangeSet& written = each.second.written;
        const auto isFlag = [](Range range) { return range.size() <= sizeof(uint64_t); };
        return !each.second.shared.empty() || std::ranges::any_of(written, isFlag) ||
               (allocation != nullptr && allocation->host.isCostlyToRead(written.size()));
    };
    return !footprint.signals.empty() || std::ranges::any_of(footprint.memory, needsItsEnd) ||
           (footprint.writesMemory() &&
            static_cast<size_t>(std::ranges::count_if(works_, hasOutputs)) >= kMostWorks / 2);
}

std::vector<PageHasher::Request> WorkTracker::costlyRangesOf(const Work& work) const {
    std::vector<PageHasher::Request> requests;
    // Many ranges that are each cheap to read add up.
    const auto isMapped = [&](ObjectId memory) {
        const Allocation* allocation = findIn(objects.allocations, memory);
        return allocation != nullptr && allocation->host.wasEverMapped() ? allocation : nullptr;
    };
    uint64_t total = 0;
    for (const auto& [memory, ranges] : work.footprint.memory)
        total += isMapped(memory) != nullptr ? ranges.written.size() : 0;
    for (const auto& [memory, ranges] : work.footprint.memory) {
        const Allocation* allocation = isMapped(memory);
        if (allocation == nullptr || !allocation->canBeAliased || !allocation->host.isCostlyToRead(total))
            continue;
        for (const Range range : ranges.written) {
            if (range.size() >= Shadow::kPage) requests.push_back({allocation, range});
        }
    }
    return requests;
}

void WorkTracker::afterSubmit(VkQueue queue, uint32_t family) {
    const std::optional<size_t> index = sync.indexOf(device_.id(queue));
    const auto isUnmarked = [&](const Work& work) { return work.ticket.queue == index && !work.mark; };
    bool wantsMark = false;
    std::vector<PageHasher::Request> requests;
    for (Work& work : works_) {
        if (!isUnmarked(work) || !std::exchange(work.wantsMark, false)) continue;
        wantsMark = true;
        for (const PageHasher::Request& request : costlyRangesOf(work)) {
            const auto isSame = [&](const auto& other) {
                return other.allocation == request.allocation && other.range == request.range;
            };
            if (std::ranges::none_of(requests, isSame)) requests.push_back(request);
        }
    }
    if (wantsMark) {
        const std::shared_ptr<PageHasher::Job> job = hasher_.prepare(family, requests);
        const std::shared_ptr<Mark> mark = marks_.place(queue, job ? job->commands() : VK_NULL_HANDLE);
        if (job && mark) job->runsBefore(mark->fence);
        for (Work& work : works_) {
            if (!mark || !isUnmarked(work)) continue;
            work.mark = mark;
            work.hashes = job;
        }
    }
    forgetOldWork();
}

// For a program that submits on and on and never asks what is done.
void WorkTracker::forgetOldWork() {
    while (works_.size() > kMostWorks) {
        const auto idle = std::ranges::find_if(works_, [&](const Work& work) {
            return work.footprint.outputs.empty() && sync.isUnblocked(work.ticket) &&
                   (work.isDelivered || (work.footprint.signals.empty() && !work.footprint.writesMemory()));
        });
        if (idle != works_.end()) {
            works_.erase(idle);
            continue;
        }
        Work& oldest = works_.front();
        const auto next = std::find_if(works_.begin() + 1, works_.end(), [&](const Work& work) {
            return work.ticket.queue == oldest.ticket.queue;
        });
        if (next == works_.end() || !marks_.isReached(next->mark.get())) return;
        marks_.recordWait(*next->mark);
        settle(marks_.doneBy(*next->mark));
        oldest.footprint.outputs.add(next->footprint.outputs);
        next->footprint.outputs = std::move(oldest.footprint.outputs);
        works_.pop_front();
    }
}

void WorkTracker::beforeUnblocking() {
    for (Work& work : works_) {
        if (sync.isUnblocked(work.ticket)) continue;
        if (work.footprint.followsAddresses) work.footprint.addAddressable(objects);
        work.footprint.outputs.setSubmitted(work.moment);
        prepareMemory(work.footprint);
        work.started = std::chrono::steady_clock::now();
        startPolling(work);
    }
}

bool WorkTracker::mayBeWriting(const Work& work) const {
    if (work.isSettled) return false;
    return sync.isUnblocked(work.ticket) ||
           (work.footprint.writesBeforeHostEvent && sync.isAtEvent(work.ticket));
}

// Returns false at once if the wait would need the program to go on.
bool WorkTracker::reach(const std::shared_ptr<Mark>& mark) {
    if (!marks_.canBeReached(mark.get())) return false;
    return mark->fence->isSignalled() ||
           device_.tracker.withoutLock([fence = mark->fence] { return fence->wait(); });
}

void WorkTracker::awaitAndSettle(const std::shared_ptr<Mark>& mark) {
    if (!reach(mark)) return;
    marks_.recordWait(*mark);
    settle(marks_.doneBy(*mark));
}

void WorkTracker::settle(const Clock& done) {
    deliver(done);
    for (Work& work : works_) {
        if (work.isSettled || !done.covers(work.ticket)) continue;
        work.isSettled = true;
        for (const auto& [memory, ranges] : work.footprint.memory) settleMemory(memory, ranges);
    }
}

void WorkTracker::learn(const Clock& done) {
    std::vector<std::shared_ptr<Mark>> afterHashes;
    for (const Work& work : works_) {
        if (work.hashes && !work.isDelivered && done.covers(work.ticket)) afterHashes.push_back(work.mark);
    }
    for (const std::shared_ptr<Mark>& mark : afterHashes) reach(mark);
    settle(done);
    for (const Work& work : works_) {
        if (!done.covers(work.ticket)) continue;
        if (device_.session.isRecording()) outputs_.add(work.footprint.outputs);
        if (!work.mayBeSeen && writesMappedMemory(work)) pace_.noteQuestion();
    }
    std::erase_if(works_, [&](const Work& work) { return done.covers(work.ticket); });
    hasher_.tidy();
    takeOutputs();
}

bool WorkTracker::hasWorkThatSignals(Range signals) const {
    return std::ranges::any_of(works_,
                               [&](const Work& work) { return work.footprint.signals.overlaps(signals); });
}

// Such a signal can come in the middle of a batch. Its outputs are the same in each run only at its end.
void WorkTracker::learnOfProgress(Range signals) {
    const auto isCause = [&](const Work& work) { return work.footprint.signals.overlaps(signals); };
    std::vector<std::shared_ptr<Mark>> marks;
    for (const Work& work : works_) {
        if (isCause(work) && !work.isSettled) marks.push_back(work.mark);
    }
    for (const std::shared_ptr<Mark>& mark : marks) awaitAndSettle(mark);
    Clock done;
    bool isUnfinished = false;
    for (const Work& work : works_) {
        if (!isCause(work)) continue;
        isUnfinished |= !work.isSettled;
        if (work.isSettled) done.add(work.mark ? marks_.doneBy(*work.mark) : Clock());
    }
    if (isUnfinished) {
        deliverEarly(true);
        // A replay waits for the signal too.
        for (auto& [id, allocation] : objects.allocations) allocation.host.forgetEarlyBytes();
    }
    learn(done);
}

}  // namespace pcap::capture
