// Copies of what draws wrote, which become readbacks.
#pragma once

#include "replay/edit/rerecorder.hpp"
#include "replay/search/draw/targets.hpp"
#include "schema/api/editing/call_builder.hpp"
#include "schema/base/range_set.hpp"

namespace pcap::search {

// The call with its images or buffers, if a draw can write them, made fit to be copied. Else the call itself.
Call withCopyableUsage(const Call& call, Arena& arena);

// The room that a snapshot takes.
uint64_t stagingSizeOf(const Target& target);
uint64_t stagingSizeOf(const Writes& writes);

class Snapshots {
public:
    // `capacity` is the room that the snapshots of all `draws` will take, or those between two flushes.
    Snapshots(CallBuilder& emit, uint64_t capacity, uint64_t draws)
        : emit_(emit), memory_(emit), capacity_(capacity), draws_(draws) {}

    // Learns the devices' memory types.
    void observe(const Call& call) { memory_.observe(call); }

    // Outside a render pass.
    void take(VkDevice device, VkCommandBuffer commands, const Writes& writes);
    uint64_t used() const { return used_; }
    // Waits, and gives a readback for each target since the last flush, in order. The first readback of each
    // buffer is no target, but a mark for each draw: all ones once its copies are done.
    void flush();
    // A last flush. The builder may then destroy all.
    void deliver();

private:
    struct Staging {
        VkBuffer buffer{};
        VkDeviceMemory memory{};
        Range marks;  // those since the last flush, among all that follow the snapshots
    };
    struct Taken {
        VkDevice device;
        uint64_t offset;
        uint64_t size;
        std::optional<PcapImageShape> shape;
    };

    Staging& stagingOf(VkDevice device);
    void copyImage(VkDevice device, VkCommandBuffer commands, const ImageRegion& region);
    // Resolves or decodes it.
    ImageRegion convert(VkDevice device, VkCommandBuffer commands, const ImageRegion& region);
    void transition(VkCommandBuffer commands, const ImageRegion& region, VkImageLayout from,
                    VkImageLayout to);

    CallBuilder& emit_;
    edit::OwnMemory memory_;
    uint64_t capacity_;
    uint64_t draws_;
    uint64_t used_ = 0;
    std::map<VkDevice, Staging> staging_;
    std::map<std::array<uint64_t, 5>, VkImage> resolveTargets_;
    std::vector<Taken> taken_;
};

}  // namespace pcap::search
