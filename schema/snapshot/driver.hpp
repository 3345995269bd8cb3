#pragma once

#include <optional>
#include <span>

#include "schema/api/call.hpp"
#include "schema/base/range_set.hpp"

namespace pcap::snapshot {

// The devices whose state a snapshot takes: the program's under the layer, or a replay's. consume() runs a
// call of the snapshot's own, whose handles are ids, those that it creates too. Such calls are in no trace.
class Driver : public CallSink {
public:
    virtual ObjectId newId() = 0;
    // Of a buffer or an image that consume() has made. Nothing if any memory will do, since a player moves
    // what does not fit.
    virtual std::optional<VkMemoryRequirements> requirementsOf(VkDevice device, VkObjectType type,
                                                               ObjectId id) = 0;
    // Where an allocation of the program's holds bytes that the host has seen. Nothing if it was never
    // mapped.
    virtual std::optional<RangeSet> hostRanges(VkDevice device, VkDeviceMemory memory) = 0;
    // From those ranges, or from coherent memory of the snapshot's own. It is valid until the next call.
    virtual std::span<const std::byte> read(VkDevice device, VkDeviceMemory memory, Range range) = 0;
    // What an image held when it was presented, in tight rows; empty if that is not known. Nothing if the
    // image can be copied like any other, although it is not acquired.
    virtual std::optional<std::span<const std::byte>> presented(VkDevice device, VkSwapchainKHR swapchain,
                                                                uint32_t index) = 0;
};

}  // namespace pcap::snapshot
