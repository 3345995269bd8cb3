#include "capture/memory/timestamp_flow.hpp"

#include "schema/lookup.hpp"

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
        auto secondary = usage.secondaries.begin();
        for (size_t index = 0; index <= usage.spans.size(); ++index) {
            for (; secondary != usage.secondaries.end() && secondary->spansBefore == index; ++secondary)
                follow(*secondary->usage);
            if (index < usage.spans.size()) apply(usage.spans[index]);
        }
    }

private:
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
            return shifted(source->timestamps.within(copied), copied.begin, span.offset);
        }
        const auto [memory, place] = source->placements.front();
        Allocation* allocation = findIn(objects_.allocations, memory);
        if (allocation == nullptr) return stamped;
        const Range copied = place.part(span.sourceOffset, span.size);
        stamped = allocation->timestamps.within(copied, allocation->host.live(allocation->host.whole()));
        stamped.add(allocation->timestamps.expectedWithin(copied));
        if (!stamped.empty()) stamped.remove(overwritten_[memory].within(copied));
        stamped.add(footprint_.memory[memory].timestamps.within(copied));
        return shifted(stamped, copied.begin, span.offset);
    }

    Objects& objects_;
    Footprint& footprint_;
    std::map<ObjectId, RangeSet> overwritten_;  // by memory, so far in this batch
};

}  // namespace

void followTimestamps(std::span<const CommandUsage* const> commandBuffers, Objects& objects,
                      Footprint& footprint) {
    if (!objects.hadTimestampPool) return;
    TimestampFlow flow(objects, footprint);
    for (const CommandUsage* usage : commandBuffers) flow.follow(*usage);
    for (const auto& [memory, ranges] : footprint.memory) {
        if (Allocation* allocation = findIn(objects.allocations, memory))
            allocation->timestamps.expect(ranges.timestamps);
    }
}

}  // namespace pcap::capture
