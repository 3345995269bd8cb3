#pragma once

#include <array>
#include <functional>
#include <map>

#include "replay/player/output.hpp"
#include "replay/player/player.hpp"

namespace pcap::player {

// Whether the picture lies within so many bytes.
bool fitsIn(const PcapImageShape& shape, uint64_t size);

// Numbers the outputs, and hands those that are wanted to the sink.
class Outputs {
public:
    Outputs(OutputSink& sink, const TraceCounter& counter, Progress& progress)
        : sink_(sink), counter_(counter), progress_(progress) {}

    // Gives nothing if it is not wanted. A shape that does not lie within `size` is left out.
    std::optional<Output> beginReadback(const Call& call, ObjectId source, uint64_t size,
                                        const PcapImageShape* shape);
    std::optional<Output> beginQueries(ObjectId pool, const QueryResults& results);
    std::optional<Output> beginFrame(ObjectId swapchain, uint32_t imageIndex, const PcapImageShape& shape);

    void deliver(Output output, std::span<const std::byte> bytes, const PcapReference* reference = nullptr);
    void takeReference(const args::pcapPresentReference& record);

    const QueryUses& queries() const { return counter_.queries(); }

private:
    std::optional<Output> begin(Output output);

    OutputSink& sink_;
    const TraceCounter& counter_;
    Progress& progress_;
    uint64_t count_ = 0;
    std::array<uint64_t, kOutputPrefixes.size()> countOfKind_{};
    std::map<std::pair<ObjectId, uint32_t>, std::optional<Output>> latestPresents_;
};

}  // namespace pcap::player
