#pragma once

#include <array>
#include <functional>
#include <map>

#include "replay/player/output.hpp"
#include "replay/player/player.hpp"

namespace pcap::player {

// Numbers the outputs, and hands those that are wanted to the sink.
class Outputs {
public:
    Outputs(OutputSink& sink, const TraceCounts& counts, Progress& progress)
        : sink_(sink), counts_(counts), progress_(progress) {}

    // Gives nothing if it is not wanted. A shape that does not lie within `size` is left out.
    std::optional<Output> beginReadback(ObjectId source, uint64_t size, const PcapImageShape* shape);
    std::optional<Output> beginFrame(ObjectId swapchain, uint32_t imageIndex, const PcapImageShape& shape);

    void deliver(Output output, std::span<const std::byte> bytes, const PcapReference* reference = nullptr);
    void takeReference(const args::pcapPresentReference& record);

    // Puts the trace's device addresses in the place of the replay's.
    std::function<std::span<const std::byte>(std::span<const std::byte>)> translateReadback;

private:
    std::optional<Output> begin(Output output);

    OutputSink& sink_;
    const TraceCounts& counts_;
    Progress& progress_;
    std::array<uint64_t, 2> countOfKind_{};
    std::map<std::pair<ObjectId, uint32_t>, std::optional<Output>> latestPresents_;
};

}  // namespace pcap::player
