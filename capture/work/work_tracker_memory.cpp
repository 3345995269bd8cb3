// When bytes go from the program to the device, and back.
#include "capture/device.hpp"
#include "capture/work/driver_mappings.hpp"
#include "capture/work/own_objects.hpp"
#include "capture/work/work_tracker.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::capture {
namespace {

using namespace std::chrono_literals;

// A flush or unmap of more than this is left for the submission that uses it, unless its pages are watched.
constexpr uint64_t kLargestEagerComparison = uint64_t{1} << 20;
// Looking at running work takes at most one part in so many of the time.
constexpr int kPollingShare = 20;
// Work that takes longer may be waiting for the program, or the program for a part of it.
constexpr auto kStall = 250ms;
// Between looks while no work writes mapped memory, and so only a shader can be spinning.
constexpr auto kLongPause = kStall / 5;

struct Pull {
    RangeSet all;
    RangeSet some;
};

// Such memory is likely never to be mapped, and is dear to touch.
bool isVideoMemory(const Device& device, const Allocation& allocation) {
    const VkMemoryPropertyFlags flags = device.memoryProperties.memoryTypes[allocation.type].propertyFlags;
    return (flags & VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT) != 0 && !allocation.host.traits().isCached;
}

}  // namespace

std::optional<VkResult> WorkTracker::map(ObjectId memory, uint64_t offset, uint64_t size, void* place,
                                         void** pointer) {
    Allocation* allocation = findIn(objects.allocations, memory);
    if (allocation == nullptr) return std::nullopt;
    if (allocation->host.isImported()) {
        if (allocation->driversPointer == nullptr) return std::nullopt;
        if (place != nullptr) return VK_ERROR_MEMORY_MAP_FAILED;
        *pointer = allocation->driversPointer + offset;
        return VK_SUCCESS;
    }
    const Range range = allocation->host.whole().part(offset, size);
    VkResult result = attach(device_, *allocation, range);
    if (result != VK_SUCCESS) {
        releaseIdleMappings();
        result = attach(device_, *allocation, range);
    }
    if (result != VK_SUCCESS) return result;
    // Work leaves these out of its footprint while they have never been mapped.
    if (const RangeSet* untraceable = findIn(objects.untraceable, memory);
        untraceable != nullptr && !allocation->host.wasEverMapped()) {
        Delivery nothing;
        allocation->host.pull({}, *untraceable, nothing);
    }
    *pointer = allocation->host.map(range);
    if (place != nullptr) {
        if (!allocation->host.placeView(place)) return VK_ERROR_MEMORY_MAP_FAILED;
        *pointer = place;
    }
    if (!works_.empty()) device_.memoryPoller.wake(pace_.pause());
    return result;
}

// A map must not fail for the sake of those that only the layer still has.
void WorkTracker::releaseIdleMappings() {
    for (auto& [id, allocation] : objects.allocations) {
        const HostMemory& host = allocation.host;
        if (!host.mapped().empty() || (host.traits().isCached && host.wasEverMapped())) continue;
        push(id, RangeSet(host.whole()));
        detach(device_, allocation);
    }
}

void WorkTracker::beforeUnmap(ObjectId memory) {
    secureOutputs([&](ObjectId other, Range) { return other == memory; });
    Allocation* allocation = findIn(objects.allocations, memory);
    if (allocation == nullptr || allocation->host.isImported()) return;
    const Range whole = allocation->host.whole();
    allocation->host.attached() == whole ? flush(memory, whole) : push(memory, RangeSet(whole));
}

bool WorkTracker::unmap(ObjectId memory, bool reservesAddresses) {
    Allocation* allocation = findIn(objects.allocations, memory);
    if (allocation == nullptr) return false;
    if (allocation->host.isImported()) return allocation->driversPointer != nullptr;
    allocation->host.unmap(reservesAddresses);
    if (allocation->host.attached() != allocation->host.whole()) detach(device_, *allocation);
    return true;
}

void WorkTracker::flush(ObjectId memory, Range range) {
    Allocation* allocation = findIn(objects.allocations, memory);
    if (allocation == nullptr) return;
    range = range.within(allocation->host.mapped());
    if (range.empty() || (range.size() > kLargestEagerComparison && !allocation->host.isWatched())) return;
    RangeSet ranges = allocation->host.withoutOpaque(range);
    ranges.remove(awaitedRanges(memory));
    push(memory, std::move(ranges));
}

void WorkTracker::beforeHostAccess(ObjectId image) {
    if (!objects.isHostVisible(image)) return;
    for (const auto& [memory, range] : objects.resources[image].placements) {
        push(memory, RangeSet(range));
        expectWrites(memory, {.written = RangeSet(range), .shared = RangeSet(range)});
    }
}

void WorkTracker::afterHostWrite(ObjectId image) {
    if (!objects.isHostVisible(image)) return;
    Delivery delivery;
    for (const auto& [memory, range] : objects.resources[image].placements) {
        Allocation* allocation = findIn(objects.allocations, memory);
        if (allocation == nullptr) continue;
        allocation->host.markKnown(range);
        allocation->host.pull({}, RangeSet(range), delivery);
    }
    delivery.finish();
}

void WorkTracker::expectWrites(ObjectId memory, const Footprint::OfMemory& ranges) {
    Allocation* allocation = findIn(objects.allocations, memory);
    if (allocation == nullptr || ranges.written.empty()) return;
    HostMemory& host = allocation->host;
    // What a shader leaves alone must be zeros, as in a replay, by the time that the program reads it.
    if (!ranges.shared.empty() && host.attached().empty() && !isVideoMemory(device_, *allocation))
        attach(device_, *allocation, host.whole());
    for (const Range range : ranges.shared) {
        host.zeroUnused(range);
        host.expectSomeWrites(range);
    }
    for (const Range range : ranges.written) {
        host.expectWrites(range);
        for (const Range unknown : host.unknownWithin(range)) {
            for (const Range used : allocation->plainResources.within(unknown)) host.markKnown(used);
        }
        if (host.isImported())
            device_.session.importedWrites().lock()->add(memory, host.importedBytes(range));
    }
    if (host.isImported() && !ranges.shared.empty()) {
        device_.session.doubt(
            PCAP_DOUBT_INPUTS,
            "a shader may write memory that is shared or was imported from the host, so what the host "
            "wrote into the same buffers meanwhile may be missing");
    }
}

void WorkTracker::prepareMemory(const Footprint& footprint) {
    for (const auto& [memory, ranges] : footprint.memory) {
        RangeSet needed = ranges.observed;
        // Video players import a used buffer for each frame that they fetch. A view must be pushed all the
        // same, or its old bytes would win over the device's.
        const Allocation* allocation = findIn(objects.allocations, memory);
        if (allocation != nullptr && allocation->host.isImported()) needed.remove(ranges.overwritten);
        push(memory, std::move(needed));
        expectWrites(memory, ranges);
    }
}

void WorkTracker::push(ObjectId memory, RangeSet ranges) {
    Allocation* allocation = findIn(objects.allocations, memory);
    if (allocation == nullptr || !allocation->host.wasEverMapped()) return;
    if (allocation->host.isImported()) {
        // The device has these writes already.
        if (!device_.session.isRecording()) return;
        ranges.remove(busyRanges(memory));
    }
    allocation->host.push(ranges, [&](const HostMemory::Write& write) { record(memory, write); });
}

void WorkTracker::record(ObjectId memory, const HostMemory::Write& write) {
    Session& session = device_.session;
    if (!session.isRecording()) return;
    const HostMemory& host = objects.allocations.at(memory).host;
    const Range range{write.offset, write.offset + write.data.size()};
    // The program may have seen in memory that work is done, so a replay must not write any sooner.
    for (const Work& work : works_) {
        const Footprint::OfMemory* ranges =
            work.mayBeSeen && !work.isSettled ? findIn(work.footprint.memory, memory) : nullptr;
        if (ranges == nullptr || !ranges->observed.overlaps(range)) continue;
        // Only a shader can be waiting for this write, so other work may as well end first.
        const bool isUsed = ranges->exact.overlaps(range);
        if (marks_.isReached(work.mark.get()) ||
            (isUsed && !work.footprint.runsShaders && marks_.canBeReached(work.mark.get()))) {
            marks_.recordWait(*work.mark);
        } else if (write.replacesEarlyBytes || isUsed) {
            session.doubt(
                PCAP_DOUBT_INPUTS,
                "the program wrote over bytes of work that was still running, and a replay may do so "
                "before that work is done with them");
        }
    }
    if (host.isImported() &&
        session.importedWrites().lock()->cameThroughAnother(memory, host.importedBytes(range))) {
        session.doubt(
            PCAP_DOUBT_OUTPUTS,
            "host memory is imported twice, and what a device wrote through one import was taken for the "
            "program's in the other");
    }
    if (!host.opaqueWithin(range).empty()) {
        session.doubt(PCAP_DOUBT_OUTPUTS,
                      "a mapped buffer shares memory with an image, and what the program wrote there may be "
                      "incomplete");
    }
    session.record(callOf(args::pcapWriteMemory{device_.inTrace(), handleFrom<VkDeviceMemory>(memory),
                                                write.offset, write.data.size(), write.data.data(),
                                                write.mask.empty() ? nullptr : write.mask.data()}));
}

// Returns whether anything had changed.
bool WorkTracker::deliver(const Clock& done) {
    std::map<ObjectId, Pull> pulls;
    for (Work& work : works_) {
        if (work.isDelivered || !done.covers(work.ticket)) continue;
        work.isDelivered = true;
        const bool hasHashes = work.hashes && work.hashes->isDone();
        for (const auto& [memory, ranges] : work.footprint.memory) {
            Allocation* allocation = findIn(objects.allocations, memory);
            if (allocation == nullptr || ranges.written.empty()) continue;
            // The program has those bytes already, and only a snapshot will need them.
            if (allocation->host.isImported() && !device_.session.isRecording() &&
                ranges.timestamps.empty() && allocation->timestamps.empty()) {
                allocation->unfollowedWrites.add(ranges.written);
                continue;
            }
            RangeSet all = ranges.written;
            all.remove(ranges.shared);
            RangeSet some = ranges.shared;
            for (const PageHashes& hashes :
                 hasHashes ? work.hashes->hashesOf(allocation->handle) : std::vector<PageHashes>()) {
                for (RangeSet* part : {&all, &some})
                    *part = allocation->host.withoutUnchanged(std::move(*part), hashes);
            }
            pulls[memory].all.add(all);
            pulls[memory].some.add(some);
        }
        work.hashes.reset();
    }
    Delivery delivery;
    for (auto& [memory, pull] : pulls)
        objects.allocations.at(memory).host.pull(std::move(pull.all), std::move(pull.some), delivery);
    delivery.finish();
    return delivery.foundMore();
}

void WorkTracker::deliverEarly(bool includesCostly) {
    std::map<ObjectId, RangeSet> pulls;
    for (const Work& work : works_) {
        if (work.isDelivered || !mayBeWriting(work)) continue;
        for (const auto& [memory, ranges] : work.footprint.memory) {
            const Allocation* allocation = findIn(objects.allocations, memory);
            if (allocation == nullptr || allocation->host.isImported() || allocation->host.mapped().empty())
                continue;
            const bool takesAll = includesCostly || !allocation->host.isCostlyToRead(ranges.written.size());
            pulls[memory].add(takesAll ? ranges.written : ranges.small);
        }
    }
    constexpr int kMostPasses = 4;
    Delivery delivery(true);
    int passes = 0;
    do {
        for (const auto& [memory, ranges] : pulls)
            objects.allocations.at(memory).host.pull({}, ranges, delivery);
    } while (delivery.foundMore() && ++passes < kMostPasses);
    delivery.finish();
    if (passes != 0) pace_.noteNews();
    for (Work& work : works_) work.mayBeSeen |= passes != 0 && mayBeWriting(work);
}

void WorkTracker::settleMemory(ObjectId memory, const Footprint::OfMemory& ranges) {
    Allocation* allocation = findIn(objects.allocations, memory);
    if (allocation == nullptr || ranges.written.empty()) return;
    HostMemory& host = allocation->host;
    if (busyRanges(memory).empty()) host.forgetEarlyBytes();
    if (allocation->timestamps.empty() && ranges.timestamps.empty()) return;
    if (host.attached().empty()) attach(device_, *allocation, host.whole());
    RangeSet overwritten = ranges.written;
    overwritten.remove(ranges.shared);
    allocation->timestamps.settle(overwritten, ranges.timestamps, allocation->deviceBytes());
}

bool WorkTracker::writesMappedMemory(const Work& work) const {
    return std::ranges::any_of(work.footprint.memory, [&](const auto& each) {
        const Allocation* allocation =
            each.second.written.empty() ? nullptr : findIn(objects.allocations, each.first);
        return allocation != nullptr && each.second.written.overlaps(allocation->host.mapped());
    });
}

void WorkTracker::startPolling(const Work& work) {
    const bool writes = writesMappedMemory(work);
    latestStart_ = work.started;
    if (writes) latestStartOfWriter_ = work.started;
    device_.memoryPoller.wake(writes ? pace_.pause() : kLongPause);
}

BackgroundTask::Pause WorkTracker::poll() {
    const Time now = std::chrono::steady_clock::now();
    Clock done;
    const Work* youngest = nullptr;
    bool isCostly = false;
    bool isStalled = false;
    // Waking this thread for each submission would cost the program more than letting it run on for a while.
    bool expectsWrites = now - latestStartOfWriter_ < kStall;
    for (const Work& work : works_) {
        if (work.isDelivered) continue;
        youngest = &work;
        expectsWrites = expectsWrites || writesMappedMemory(work);
        isStalled |= mayBeWriting(work) && work.mark && now - work.started > kStall;
        if (marks_.isReached(work.mark.get())) {
            done.add(marks_.doneBy(*work.mark));
            continue;
        }
        for (const auto& [memory, ranges] : work.footprint.memory) {
            const Allocation* allocation = findIn(objects.allocations, memory);
            isCostly |= allocation != nullptr && !allocation->host.mapped().empty() &&
                        allocation->host.isCostlyToRead(ranges.written.size()) && mayBeWriting(work);
        }
    }
    const auto pause = [&] { return expectsWrites ? pace_.pause() : kLongPause; };
    if (youngest == nullptr) return now - latestStart_ < kStall ? pause() : BackgroundTask::kUntilWoken;
    const auto age = now - youngest->started;
    if (deliver(done)) {
        pace_.noteNews();
        for (Work& work : works_) work.mayBeSeen |= done.covers(work.ticket);
    }
    // A flag should not arrive before data that is too costly to read until the work has ended.
    if (now >= nextPeek_ && (!isCostly || isStalled || age > kStall)) {
        const Time start = std::chrono::steady_clock::now();
        deliverEarly(false);
        nextPeek_ = start + std::max(kPollingShare * (std::chrono::steady_clock::now() - start),
                                     std::min<Time::duration>(age / 4, kStall));
    }
    pushLateWrites(now);
    // Work with no mark has most likely ended by then, though the program never asked.
    constexpr auto kPatience = 60s;
    const auto isAwaited = [](const Work& work) { return !work.isDelivered && work.mark; };
    return age < kPatience || std::ranges::any_of(works_, isAwaited) ? pause() : BackgroundTask::kUntilWoken;
}

void WorkTracker::prepareSnapshot() {
    learn(sync.learnOfIdleQueues());
    outputs_ = {};
    for (auto& [id, allocation] : objects.allocations) {
        HostMemory& host = allocation.host;
        allocation.unseen = {};
        allocation.latestBroadWrite.reset();
        Delivery nothing;
        host.pull({}, std::exchange(allocation.unfollowedWrites, {}), nothing);
        if (host.wasEverMapped()) {
            if (host.attached().empty()) requireSuccess(attach(device_, allocation, host.whole()));
            host.zeroUnused(host.whole());
            host.changed().remove(host.whole());
            continue;
        }
        // The snapshot copies these as they are, so to a replay the device has written them.
        const RangeSet copied = allocation.plainResources.within(host.whole());
        for (const Range range : copied) {
            host.expectWrites(range);
            host.markKnown(range);
        }
        host.pull({}, copied, nothing);
    }
}

// For a shader that spins on what the program writes after the submit.
void WorkTracker::pushLateWrites(Time now) {
    if (now < nextLatePush_) return;
    for (const Work& work : works_) {
        if (work.isDelivered || !mayBeWriting(work) || now - work.started < kStall) continue;
        for (const auto& [memory, ranges] : work.footprint.memory) {
            const Allocation* allocation = findIn(objects.allocations, memory);
            if (allocation == nullptr || allocation->host.isImported()) continue;
            RangeSet late = ranges.observed;
            late.remove(awaitedRanges(memory));
            push(memory, std::move(late));
        }
    }
    nextLatePush_ = now + kStall / 10 + kPollingShare * (std::chrono::steady_clock::now() - now);
}

}  // namespace pcap::capture
