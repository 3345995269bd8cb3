// A row of timestamps of the player's own, which grows as they are written.
#pragma once

#include <vector>

#include "replay/player/device.hpp"

namespace pcap::player {

class Timestamps {
public:
    explicit Timestamps(const Device& device) : device_(device), queriesInStamp_(device.isCpu ? 2 : 1) {}

    // Records one, which is taken when all earlier work has ended.
    void write(VkCommandBuffer commands, bool isInPass = false);
    // Records the reset that all of them need before each run, and makes room for so many more.
    void reset(VkCommandBuffer commands, uint32_t more = 0);
    // The seconds from each to the next. All must have been submitted.
    std::vector<double> intervals(uint32_t validBits) const;

private:
    void grow(uint32_t queries);

    const Device& device_;
    // llvmpipe takes a timestamp only when it has drawn what follows it, up to the next one.
    uint32_t queriesInStamp_;
    uint32_t queries_ = 0;
    std::vector<Owned<VkQueryPool, args::vkDestroyQueryPool>> pools_;
};

}  // namespace pcap::player
