#include "capture/work/timestamp_flow.hpp"

#include "schema/base/lookup.hpp"

namespace pcap::capture {
namespace {

RangeSet shifted(const RangeSet& ranges, uint64_t from, uint64_t to) {
    RangeSet result;
    for (const Range range : ranges) result.add({range.begin - from + to, range.end - from + to});
    return result;
}

class TimestampFlow {
public:
    TimestampFlow(Objects& objects, Footprint& footprint) : objects_(objects), footprint_(footprint) {}

    void follow(const CommandUsage& usage) {
        const std::vector<Footprint::Overwrite> overwrites = valueIn(footprint_.overwrites, &usage);
        uint64_t draws = 0;
        const auto drawUpTo = [&](uint64_t count) {
            if (count <= draws) return;
            draws = count;
            for (const Footprint::Overwrite& each : overwrites) {
                if (each.copy == nullptr) blur(each);
            }
        };
        auto copy = std::ranges::find_if(overwrites, &Footprint::Overwrite::copy);
        auto secondary = usage.secondaries.begin();
        for (size_t index = 0; index <= usage.spans.size(); ++index) {
            for (; secondary != usage.secondaries.end() && secondary->spansBefore == index; ++secondary) {
                drawUpTo(secondary->drawsBefore);
                follow(*secondary->usage);
            }
            for (; copy != overwrites.end() && copy->copy != nullptr && copy->copy->spansBefore == index;
                 ++copy)
                blur(*copy);
            drawUpTo(index < usage.spans.size() ? usage.spans[index].drawsBefore : usage.draws);
            if (index < usage.spans.size()) apply(usage.spans[index]);
        }
    }

    bool isCertain() const { return isCertain_; }

private:
    // Timestamps of finished work need no doubt: their values are known, and show whether they are still
    // there.
    void blur(const Footprint::Overwrite& write) {
        Resource* buffer = findIn(objects_.resources, write.buffer);
        if (buffer == nullptr) return;
        if (buffer->placements.empty())
            return buffer->doubtfulTimestamps.add(buffer->timestamps.within(write.range));
        const auto [memory, place] = buffer->placements.front();
        const Range range = place.part(write.range.begin, write.range.size());
        blurred_[memory].add(range);
        const Allocation* allocation = findIn(objects_.allocations, memory);
        if (footprint_.memory[memory].timestamps.overlaps(range) ||
            (allocation != nullptr && !allocation->timestamps.expectedWithin(range).empty()))
            isCertain_ = false;
    }

    void apply(const CommandUsage::BufferSpan& span) {
        Resource* target = findIn(objects_.resources, span.buffer);
        if (target == nullptr || span.access == CommandUsage::Access::Read) return;
        const Range whole{0, target->size};
        const RangeSet stamped = timestampsBroughtBy(span).within(whole);
        const Range overwritten =
            span.access == CommandUsage::Access::Write ? whole.part(span.offset, span.size) : Range{};
        if (target->placements.empty()) {
            target->timestamps.remove(overwritten);
            target->timestamps.add(stamped);
            target->doubtfulTimestamps.remove(overwritten);
            target->doubtfulTimestamps.remove(stamped);
            return;
        }
        const auto [memory, place] = target->placements.front();
        const Range overwrittenInMemory = place.part(overwritten.begin, overwritten.size());
        overwritten_[memory].add(overwrittenInMemory);
        RangeSet& timestamps = footprint_.memory[memory].timestamps;
        timestamps.remove(overwrittenInMemory);
        timestamps.add(shifted(stamped, 0, place.begin).within(place));
    }

    // By their offsets in the target.
    RangeSet timestampsBroughtBy(const CommandUsage::BufferSpan& span) {
        RangeSet stamped;
        if (objects_.timestampPools.contains(span.source)) {
            for (uint64_t query = 0; query < span.queryCount; ++query)
                stamped.add(Range{span.offset, UINT64_MAX}.part(query * span.stride, span.resultSize));
            return stamped;
        }
        const Resource* source = findIn(objects_.resources, span.source);
        if (source == nullptr) return stamped;
        if (source->placements.empty()) {
            const Range copied = Range{0, source->size}.part(span.sourceOffset, span.size);
            if (source->doubtfulTimestamps.overlaps(copied)) isCertain_ = false;
            return shifted(source->timestamps.within(copied), copied.begin, span.offset);
        }
        const auto [memory, place] = source->placements.front();
        Allocation* allocation = findIn(objects_.allocations, memory);
        if (allocation == nullptr) return stamped;
        const Range copied = place.part(span.sourceOffset, span.size);
        stamped = allocation->timestamps.within(copied, allocation->deviceBytes());
        stamped.add(allocation->timestamps.expectedWithin(copied));
        if (!stamped.empty()) stamped.remove(overwritten_[memory].within(copied));
        const RangeSet fresh = footprint_.memory[memory].timestamps.within(copied);
        stamped.remove(fresh);
        for (const Range range : stamped) isCertain_ = isCertain_ && !blurred_[memory].overlaps(range);
        stamped.add(fresh);
        return shifted(stamped, copied.begin, span.offset);
    }

    Objects& objects_;
    Footprint& footprint_;
    // By memory, so far in this batch.
    std::map<ObjectId, RangeSet> overwritten_;
    std::map<ObjectId, RangeSet> blurred_;
    bool isCertain_ = true;
};

}  // namespace

void noteStampedBuffers(const CommandUsage& usage, Objects& objects) {
    if (objects.timestampPools.empty() && objects.stampedBuffers.empty()) return;
    auto secondary = usage.secondaries.begin();
    for (size_t index = 0; index <= usage.spans.size(); ++index) {
        for (; secondary != usage.secondaries.end() && secondary->spansBefore == index; ++secondary)
            noteStampedBuffers(*secondary->usage, objects);
        if (index == usage.spans.size()) break;
        const CommandUsage::BufferSpan& span = usage.spans[index];
        if (objects.timestampPools.contains(span.source) || objects.stampedBuffers.contains(span.source))
            objects.stampedBuffers.insert(span.buffer);
    }
}

bool followTimestamps(std::span<const CommandUsage* const> commandBuffers, Objects& objects,
                      Footprint& footprint) {
    if (objects.stampedBuffers.empty()) return true;
    TimestampFlow flow(objects, footprint);
    for (const CommandUsage* usage : commandBuffers) flow.follow(*usage);
    for (const auto& [memory, ranges] : footprint.memory) {
        if (Allocation* allocation = findIn(objects.allocations, memory))
            allocation->timestamps.expect(ranges.timestamps);
    }
    footprint.overwrites.clear();
    return flow.isCertain();
}

}  // namespace pcap::capture
