#include "capture/memory/work_tracker.hpp"

#include "capture/device.hpp"
#include "capture/memory/timestamp_flow.hpp"
#include "schema/base/arithmetic.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::capture {
namespace {

// A smaller buffer is read back whole, and a larger one only where it could be written.
constexpr uint64_t kLargestWholeReadback = uint64_t{1} << 20;
// A flush or unmap of more than this is left for the submission that uses it, unless its pages are watched.
constexpr uint64_t kLargestEagerComparison = uint64_t{1} << 20;
constexpr size_t kMostWorks = 128;

void addEvents(const CommandUsage& usage, SyncModel::Batch& batch) {
    for (const ObjectId event : usage.awaitedHostEvents) {
        if (std::ranges::count(batch.changedEvents, std::pair(event, true)) == 0)
            batch.awaitedEvents.push_back(event);
    }
    batch.changedEvents.insert(batch.changedEvents.end(), usage.changedEvents.begin(),
                               usage.changedEvents.end());
}

bool hasSharedRanges(const Footprint& footprint) {
    return std::ranges::any_of(footprint.memory,
                               [](const auto& each) { return !each.second.shared.empty(); });
}

}  // namespace

void WorkTracker::submit(ObjectId queue, SyncModel::Batch batch,
                         std::span<const CommandUsage* const> commandBuffers) {
    Footprint footprint;
    for (const CommandUsage* usage : commandBuffers) {
        noteStampedBuffers(*usage, objects);
        footprint.add(*usage, objects);
        addEvents(*usage, batch);
    }
    if (!followTimestamps(commandBuffers, objects, footprint)) {
        device_.session.doubt(PCAP_DOUBT_OUTPUTS,
                              "a shader or an image copy may write over timestamps in a buffer, and those "
                              "bytes are not compared");
    }
    for (auto& [id, written] : footprint.outputs) written.submitted = device_.session.moment();
    collectObserved(footprint);
    noteImportedWrites(footprint);
    const Ticket ticket = sync.submit(queue, std::move(batch));

    const auto hasOutputs = [](const Work& work) { return !work.footprint.outputs.empty(); };
    footprint.signalsHost &= !footprint.outputs.empty() || std::ranges::any_of(works_, hasOutputs);
    if (footprint.outputs.empty() && !footprint.signalsHost && sync.isUnblocked(ticket)) return;
    if (footprint.signalsHost || hasSharedRanges(footprint) || works_.size() >= kMostWorks / 2)
        queuesToMark_.insert(queue);
    works_.push_back({ticket, std::move(footprint)});
}

void WorkTracker::afterSubmit(VkQueue queue) {
    if (queuesToMark_.erase(device_.id(queue)) != 0) marks_.place(queue);
    settleUrgentWork();
    while (works_.size() > kMostWorks && mergeOldestWork()) {
    }
}

void WorkTracker::beforeUnblocking() {
    for (const Work& work : works_) {
        if (work.isBeyondMarks && touchesMapped(work, &Footprint::OfMemory::shared)) {
            device_.session.doubt(
                PCAP_DOUBT_INPUTS,
                "one submission has a batch that writes mapped memory and a later one that must wait, so "
                "what the program wrote into the same buffers meanwhile may be missing");
        }
        if (sync.isUnblocked(work.ticket)) continue;
        collectObserved(work.footprint);
        if (mayBeWriting(work) && touchesMapped(work, &Footprint::OfMemory::shared)) {
            device_.session.doubt(
                PCAP_DOUBT_INPUTS,
                "work that waits for an event from the host may write mapped memory first, so what the "
                "program wrote into the same buffers meanwhile may be missing");
        }
    }
}

void WorkTracker::settleUrgentWork() {
    for (Work& work : works_) {
        if (work.isSettled || !sync.isUnblocked(work.ticket) || !mustSettleNow(work)) continue;
        awaitWork(work.ticket);
        // Another thread may be in the middle of submitting it.
        work.isBeyondMarks = !work.isSettled && !queuesToMark_.contains(work.ticket.queue);
    }
}

bool WorkTracker::mayBeWriting(const Work& work) const {
    if (work.isSettled) return false;
    return sync.isUnblocked(work.ticket) ||
           (work.footprint.writesBeforeHostEvent && sync.isAtEvent(work.ticket));
}

bool WorkTracker::touchesMapped(const Work& work, RangeSet Footprint::OfMemory::*ranges) {
    return !work.isSettled && std::ranges::any_of(work.footprint.memory, [&](const auto& each) {
        const Allocation* allocation = findIn(objects.allocations, each.first);
        return allocation != nullptr && (each.second.*ranges).overlaps(allocation->host.mapped());
    });
}

bool WorkTracker::anyWorkWritesMapped() {
    return std::ranges::any_of(
        works_, [&](const Work& work) { return touchesMapped(work, &Footprint::OfMemory::written); });
}

// Once the program runs on, it may write beside the device's bytes, or, told by an event, over them.
// Then no one could say whose a changed byte is.
bool WorkTracker::mustSettleNow(const Work& work) {
    if (touchesMapped(work, &Footprint::OfMemory::shared)) return true;
    return work.footprint.signalsHost && anyWorkWritesMapped();
}

void WorkTracker::awaitWork(Ticket ticket) {
    if (const std::optional<Clock> done = marks_.await(ticket)) settle(*done);
}

void WorkTracker::settle(const Clock& done) {
    for (Work& work : works_) {
        if (work.isSettled || !done.covers(work.ticket)) continue;
        work.isSettled = true;
        for (const auto& [memory, ranges] : work.footprint.memory) {
            adopt(memory, ranges.written);
            settleTimestamps(memory, ranges);
        }
    }
    marks_.retire(done);
}

void WorkTracker::settleTimestamps(ObjectId memory, const Footprint::OfMemory& ranges) {
    Allocation* allocation = findIn(objects.allocations, memory);
    if (allocation == nullptr || (allocation->timestamps.empty() && ranges.timestamps.empty())) return;
    RangeSet overwritten = ranges.written;
    overwritten.remove(ranges.shared);
    allocation->timestamps.settle(overwritten, ranges.timestamps,
                                  allocation->host.live(allocation->host.whole()));
}

// For a program that submits on and on and never asks what is done.
bool WorkTracker::mergeOldestWork() {
    Work& oldest = works_.front();
    const auto next = std::find_if(works_.begin() + 1, works_.end(), [&](const Work& work) {
        return work.ticket.queue == oldest.ticket.queue;
    });
    if (next == works_.end() || !sync.isUnblocked(next->ticket)) return false;
    if (!next->isSettled) awaitWork(next->ticket);
    if (!next->isSettled) return false;
    for (const auto& [id, written] : next->footprint.outputs) oldest.footprint.outputs[id].add(written);
    next->footprint.outputs = std::move(oldest.footprint.outputs);
    works_.pop_front();
    return true;
}

void WorkTracker::learn(const Clock& done) {
    settle(done);
    std::map<ObjectId, WrittenResource> outputs;
    for (const Work& work : works_) {
        if (!done.covers(work.ticket)) continue;
        for (const auto& [id, written] : work.footprint.outputs) outputs[id].add(written);
    }
    std::erase_if(works_, [&](const Work& work) { return done.covers(work.ticket); });
    for (const auto& [id, written] : outputs) readBack(id, written);
}

void WorkTracker::learnOfProgress() {
    Clock done;
    for (const Work& work : works_) {
        if (!work.footprint.signalsHost) continue;
        // A program that maps on demand is about to read what it wrote.
        if (!work.isSettled && sync.isUnblocked(work.ticket)) awaitWork(work.ticket);
        if (work.isSettled) done.add(work.ticket);
    }
    learn(done);
}

void WorkTracker::afterMap(ObjectId memory) {
    settleUrgentWork();
    Allocation& allocation = objects.allocations.at(memory);
    for (const auto& [id, written] : allocation.unseen.take(allocation.host.mapped())) {
        if (id != 0) {
            readBack(id, written);
            continue;
        }
        // The rest belongs to the resources that later work is writing now.
        RangeSet settled(written.range);
        settled.remove(busyRanges(memory));
        for (const Range range : settled)
            recordReadback({}, memory, {.range = range, .submitted = written.submitted});
    }
}

void WorkTracker::publish(ObjectId memory, Range range) {
    Allocation* allocation = findIn(objects.allocations, memory);
    if (allocation == nullptr) return;
    range = range.within(allocation->host.mapped());
    if (range.empty() || (range.size() > kLargestEagerComparison && !allocation->host.isWatched())) return;
    collect(memory, allocation->host.withoutOpaque(range));
}

void WorkTracker::beforeHostAccess(ObjectId image) {
    if (!objects.isHostVisible(image)) return;
    for (const Placement& placement : objects.resources[image].placements)
        collect(placement.memory, RangeSet(placement.range));
}

void WorkTracker::afterHostWrite(ObjectId image) {
    if (!objects.isHostVisible(image)) return;
    for (const Placement& placement : objects.resources[image].placements)
        adopt(placement.memory, RangeSet(placement.range));
}

RangeSet WorkTracker::busyRanges(ObjectId memory) const {
    RangeSet busy;
    for (const Work& work : works_) {
        const auto found = work.footprint.memory.find(memory);
        if (found != work.footprint.memory.end() && mayBeWriting(work)) busy.add(found->second.written);
    }
    return busy;
}

void WorkTracker::collectObserved(const Footprint& footprint) {
    for (const auto& [memory, ranges] : footprint.memory) collect(memory, ranges.observed);
}

void WorkTracker::noteImportedWrites(const Footprint& footprint) {
    for (const auto& [memory, ranges] : footprint.memory) {
        const Allocation* allocation = findIn(objects.allocations, memory);
        if (allocation == nullptr || !allocation->isImported) continue;
        for (const Range range : ranges.written)
            device_.session.importedWrites().lock()->add(memory, allocation->host.live(range));
    }
}

void WorkTracker::collect(ObjectId memory, RangeSet ranges) {
    Allocation* allocation = findIn(objects.allocations, memory);
    if (allocation == nullptr || !allocation->host.wasEverMapped()) return;
    ranges.remove(busyRanges(memory));
    const auto record = [&](uint64_t offset, std::span<const std::byte> data,
                            std::span<const std::byte> mask) {
        const std::span<const std::byte> bytes = allocation->host.live({offset, offset + data.size()});
        if (allocation->isImported &&
            device_.session.importedWrites().lock()->cameThroughAnother(memory, bytes)) {
            device_.session.doubt(
                PCAP_DOUBT_OUTPUTS,
                "host memory is imported twice, and what a device wrote through one import was taken for the "
                "program's in the other");
        }
        device_.session.record(
            callOf(args::pcapWriteMemory{device_.inTrace(), handleFrom<VkDeviceMemory>(memory), offset,
                                         data.size(), data.data(), mask.empty() ? nullptr : mask.data()}));
    };
    if (allocation->host.collect(ranges, record)) {
        device_.session.doubt(
            PCAP_DOUBT_OUTPUTS,
            "a mapped buffer shares memory with an image, whose bytes may have been taken for the program's");
    }
}

void WorkTracker::adopt(ObjectId memory, const RangeSet& ranges) {
    Allocation* allocation = findIn(objects.allocations, memory);
    if (allocation == nullptr || ranges.empty()) return;
    if (!allocation->isCoherent) {
        const uint64_t atom = device_.properties.limits.nonCoherentAtomSize;
        const Range hull = ranges.hull();
        const Range atoms =
            Range{hull.begin / atom * atom, roundUp(hull.end, atom)}.within(allocation->host.whole());
        const VkMappedMemoryRange range{VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, allocation->handle,
                                        atoms.begin, atoms.size()};
        // The flush is first so that the invalidation loses none of the program's writes.
        device_.call<args::vkFlushMappedMemoryRanges>(1U, &range);
        device_.call<args::vkInvalidateMappedMemoryRanges>(1U, &range);
    }
    allocation->host.adopt(ranges);
}

void WorkTracker::readBack(ObjectId id, const WrittenResource& written) {
    const Resource* resource = findIn(objects.resources, id);
    if (resource == nullptr || resource->holdsDriverData) return;
    const Placement& placement = resource->placements.front();
    Allocation* allocation = findIn(objects.allocations, placement.memory);
    if (allocation == nullptr) return;

    if (written.range.within(allocation->host.mapped()).empty())
        return allocation->unseen.add(id, placement.range, written);

    // Bytes that later work may be writing right now would differ from run to run.
    const RangeSet busy = busyRanges(placement.memory);
    const bool isWhole = placement.range.size() <= kLargestWholeReadback && !allocation->isImported &&
                         !busy.overlaps(placement.range);
    const Range range = isWhole ? placement.range : written.range;
    if (busy.overlaps(range)) {
        const auto writer = std::ranges::find_if(works_, [&](const Work& work) {
            const auto found = work.footprint.memory.find(placement.memory);
            return mayBeWriting(work) && found != work.footprint.memory.end() &&
                   found->second.written.overlaps(range);
        });
        WrittenResource both = written;
        if (const auto later = writer->footprint.outputs.extract(id)) both.add(later.mapped());
        writer->footprint.outputs[id] = both;
        return;
    }

    recordReadback({.buffer = handleFrom<VkBuffer>(resource->isImage ? 0 : id),
                    .image = handleFrom<VkImage>(resource->isImage ? id : 0),
                    .offset = range.begin - placement.range.begin},
                   placement.memory, {range, written.shape, written.submitted});
}

// `record` names the resource, if there still is one.
void WorkTracker::recordReadback(args::pcapReadback record, ObjectId memory, WrittenResource written) {
    Allocation& allocation = objects.allocations.at(memory);
    const Range range = written.range;
    collect(memory, RangeSet(range));
    std::span<const std::byte> content = allocation.host.content(range);
    std::vector<PcapByteRange> timestamps;
    std::vector<std::byte> withoutTimestamps;
    for (const Range each :
         allocation.timestamps.within(range, allocation.host.live(allocation.host.whole()))) {
        if (timestamps.empty()) {
            withoutTimestamps.assign(content.begin(), content.end());
            content = withoutTimestamps;
        }
        timestamps.push_back({each.begin - range.begin, each.size()});
        std::fill_n(&withoutTimestamps[timestamps.back().offset], each.size(), std::byte{0});
    }
    if (written.shape) written.shape->offset -= range.begin;
    const std::optional<PcapReference> reference = device_.session.referenceToReadback(content);
    const Moment now = device_.session.moment();

    record.device = device_.inTrace();
    record.size = range.size();
    record.memory = handleFrom<VkDeviceMemory>(memory);
    record.memoryOffset = range.begin;
    record.pShape = written.shape ? &*written.shape : nullptr;
    record.pReference = reference ? &*reference : nullptr;
    record.laterSubmits = now.submits - written.submitted.submits;
    record.laterPresents = now.presents - written.submitted.presents;
    record.timestampCount = static_cast<uint32_t>(timestamps.size());
    record.pTimestamps = timestamps.data();
    device_.session.record(callOf(record));
}

}  // namespace pcap::capture
