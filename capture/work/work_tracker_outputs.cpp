// Which bytes become readbacks, and when.
#include "capture/device.hpp"
#include "capture/work/work_tracker.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::capture {
namespace {

// A smaller buffer is read back whole, and a larger one only where it could be written.
constexpr uint64_t kLargestWholeReadback = uint64_t{1} << 20;
// The changes of a larger one are taken in pieces of this size.
constexpr uint64_t kReadbackPiece = uint64_t{64} << 10;

}  // namespace

RangeSet WorkTracker::busyRanges(ObjectId memory) const {
    RangeSet busy;
    for (const Work& work : works_) {
        const Footprint::OfMemory* ranges = findIn(work.footprint.memory, memory);
        if (ranges != nullptr && mayBeWriting(work)) busy.add(ranges->written);
    }
    return busy;
}

void WorkTracker::forEachOutput(const std::function<void(ObjectId memory, Range range)>& visit) const {
    for (const auto& [id, written] : outputs_.resources) {
        if (const Resource* resource = findIn(objects.resources, id))
            visit(resource->placements.front().memory, written.range);
    }
    for (const auto& [memory, written] : outputs_.broad) visit(memory, written.range);
}

// A write of the program's there would hide a result that is yet to be read back.
RangeSet WorkTracker::awaitedRanges(ObjectId memory) const {
    RangeSet awaited;
    forEachOutput([&](ObjectId other, Range range) {
        if (other == memory) awaited.add(range);
    });
    return awaited;
}

void WorkTracker::takeOutputs() {
    std::erase_if(outputs_.resources, [&](const auto& each) { return readBack(each.first, each.second); });
    std::erase_if(outputs_.broad, [&](const auto& each) { return readBackChanges(each.first, each.second); });
}

// The program may have read these results while later shaders could write beside them. If they are about to
// be lost, this waits for those shaders: a readback must be the same in each run.
void WorkTracker::secureOutputs(const std::function<bool(ObjectId memory, Range range)>& isThreatened) {
    if (outputs_.empty() || !device_.session.isRecording()) return;
    std::vector<std::shared_ptr<Mark>> marks;
    forEachOutput([&](ObjectId memory, Range range) {
        Allocation* allocation = findIn(objects.allocations, memory);
        if (allocation == nullptr || !allocation->host.changed().overlaps(range) ||
            !isThreatened(memory, range))
            return;
        for (const Work& work : works_) {
            const Footprint::OfMemory* ranges = findIn(work.footprint.memory, memory);
            if (ranges != nullptr && mayBeWriting(work) && ranges->shared.overlaps(range))
                marks.push_back(work.mark);
        }
    });
    if (marks.empty()) return;
    for (const std::shared_ptr<Mark>& mark : marks) awaitAndSettle(mark);
    // What they wrote is in the same bytes, and is read back with them.
    for (const Work& work : works_) {
        for (const auto& [id, written] : work.footprint.outputs.resources) {
            if (work.isSettled && outputs_.resources.contains(id)) outputs_.resources[id].add(written);
        }
    }
    takeOutputs();
}

void WorkTracker::beforeDestroy(ObjectId object) {
    if (outputs_.empty()) return;
    const Resource* resource = findIn(objects.resources, object);
    const Placement place = resource != nullptr && !resource->placements.empty()
                                ? resource->placements.front()
                                : Placement{object, {0, UINT64_MAX}};
    secureOutputs([&](ObjectId memory, Range range) {
        return memory == place.memory &&
               objects.allocations.at(memory).host.changed().overlaps(range.within(place.range));
    });
}

void WorkTracker::afterMap(ObjectId memory) {
    Allocation* allocation = findIn(objects.allocations, memory);
    if (allocation == nullptr || allocation->host.isImported()) return;
    if (allocation->host.showedUnzeroedBytes()) {
        device_.session.doubt(
            PCAP_DOUBT_INPUTS,
            "video memory was first mapped after shaders could write it, so the bytes that they "
            "left alone may not be zeros, as they are in a replay");
    }
    for (const auto& [id, written] : allocation->unseen.take(allocation->host.mapped())) {
        if (id != 0) {
            outputs_.resources[id].add(written);
            continue;
        }
        // The rest belongs to the resources that later work is writing now.
        RangeSet settled(written.range.within(allocation->host.attached()));
        settled.remove(busyRanges(memory));
        for (const Range range : settled)
            recordReadback({}, memory, {.range = range, .submitted = written.submitted});
    }
    if (allocation->latestBroadWrite) outputs_.broad[memory].add(*allocation->latestBroadWrite);
    takeOutputs();
}

// Both return false if it must be put off. Bytes that later work may be writing would differ from run to run.
bool WorkTracker::readBack(ObjectId id, const WrittenResource& written, bool mayBeWhole) {
    const Resource* resource = findIn(objects.resources, id);
    if (resource == nullptr) return true;
    const Placement& placement = resource->placements.front();
    Allocation* allocation = findIn(objects.allocations, placement.memory);
    if (allocation == nullptr) return true;
    HostMemory& host = allocation->host;
    if (resource->holdsDriverData) return true;
    if (written.range.within(host.mapped()).empty()) {
        allocation->unseen.add(id, placement.range, written);
        return true;
    }
    const RangeSet busy = busyRanges(placement.memory);
    const bool isWhole = mayBeWhole && placement.range.size() <= kLargestWholeReadback &&
                         !host.isImported() && !busy.overlaps(placement.range);
    const Range range = (isWhole ? placement.range : written.range).within(host.attached());
    if (busy.overlaps(range)) return false;
    recordReadback({.buffer = handleFrom<VkBuffer>(resource->isImage ? 0 : id),
                    .image = handleFrom<VkImage>(resource->isImage ? id : 0),
                    .offset = range.begin - placement.range.begin},
                   placement.memory, {range, written.shape, written.submitted});
    return true;
}

bool WorkTracker::readBackChanges(ObjectId memory, const WrittenResource& written) {
    Allocation* allocation = findIn(objects.allocations, memory);
    if (allocation == nullptr) return true;
    HostMemory& host = allocation->host;
    allocation->latestBroadWrite = written;
    const Range range = written.range.within(host.mapped());
    if (!host.changed().overlaps(range)) return true;
    if (busyRanges(memory).overlaps(range)) return false;
    // A change belongs to the smallest resource that holds it.
    std::map<ObjectId, RangeSet> pieces;
    for (const Range change : host.changed().within(range)) {
        RangeSet left = host.withoutOpaque(change);
        allocation->plainResources.forEachIn(change, [&](ObjectId id, Range place) {
            for (const Range part : left.within(place)) {
                const Range rounded{part.begin / kReadbackPiece * kReadbackPiece,
                                    roundUp(part.end, kReadbackPiece)};
                const Range piece = place.size() <= kLargestWholeReadback ? place : rounded.within(place);
                pieces[id].add(host.withoutOpaque(piece.within(range)));
            }
            left.remove(place);
        });
    }
    for (const auto& [id, ranges] : pieces) {
        for (const Range piece : ranges)
            readBack(id, {.range = piece, .submitted = written.submitted}, false);
    }
    host.changed().remove(range);
    return true;
}

// `record` names the resource, if there still is one.
void WorkTracker::recordReadback(args::pcapReadback record, ObjectId memory, WrittenResource written) {
    Allocation& allocation = objects.allocations.at(memory);
    const Range range = written.range;
    // If the readback was put off, the program may have written over the results. That stays out of it.
    RangeSet programs(range);
    if (!allocation.host.isImported()) programs.remove(allocation.host.changed().within(range));
    push(memory, std::move(programs));
    std::span<const std::byte> content = allocation.host.content(range);
    allocation.host.changed().remove(range);
    if (!device_.session.isRecording()) return;

    std::vector<PcapByteRange> timestamps;
    std::vector<std::byte> withoutTimestamps;
    for (const Range each : allocation.timestamps.within(range, allocation.deviceBytes())) {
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
