#pragma once

#include <span>
#include <unordered_map>
#include <vector>

#include "schema/api/call.hpp"
#include "schema/api/counters/pool_members.hpp"
#include "schema/api/counters/query_uses.hpp"

namespace pcap {

// The command buffers of a vkQueueSubmit or vkQueueSubmit2, in order. Empty for any other call.
std::vector<VkCommandBuffer> submittedCommandBuffers(const Call& call);

inline bool isSubmit(CommandId id) {
    return id == CommandId::vkQueueSubmit || id == CommandId::vkQueueSubmit2;
}

// A frame boundary that the program marks counts as a present.
inline bool endsFrame(CommandId id) {
    return id == CommandId::vkQueuePresentKHR || id == CommandId::pcapFrameEnd;
}

struct TraceCounts {
    uint64_t calls = 0;  // Vulkan's, without pcap's own records
    uint64_t presents = 0;
    uint64_t submits = 0;
    uint64_t draws = 0;   // executed: counted at each submission
    uint64_t pushes = 0;  // recorded
    uint64_t readbacks = 0;

    Moment moment() const { return {presents, submits}; }
    uint64_t frames() const { return presents != 0 ? presents : submits; }
};

class TraceCounter final : public CallSink {
public:
    void consume(const Call& call) override;

    const TraceCounts& counts() const { return counts_; }
    const QueryUses& queries() const { return queries_; }
    // Of the call that comes next.
    CallOutputs outputsOf(const Call& call) const;

private:
    void countAfterRun(const Call& call);
    void forget(ObjectId commandBuffer);
    uint64_t drawsIn(std::span<const VkCommandBuffer> commandBuffers) const;

    TraceCounts counts_;
    std::unordered_map<ObjectId, uint64_t> recordedDraws_;
    PoolMembers pools_;
    QueryUses queries_;
    // Draws come in long runs in one command buffer, and join recordedDraws_ when a run ends.
    ObjectId runIn_ = 0;
    uint64_t runLength_ = 0;
};

}  // namespace pcap
