#pragma once

#include "replay/player/device.hpp"

namespace pcap::player {

// All work before it, and then all after it, and the host.
void recordFullBarrier(const Device& device, VkCommandBuffer commands);

// A fence of the player's own.
class Fence {
public:
    explicit Fence(const Device& device);

    // Submits a batch, or with none only marks the end of the queue's work so far.
    void submit(VkQueue queue, const VkSubmitInfo* batch = nullptr);
    // Returns at once if nothing was submitted since the last wait.
    void wait();

private:
    const Device& device_;
    Owned<VkFence, args::vkDestroyFence> fence_;
    bool isPending_ = false;
};

// A command buffer of the player's own, which can be used again after wait().
class OwnCommands {
public:
    OwnCommands(const Device& device, const Queue& queue);

    VkQueue queue() const { return queue_; }

    VkCommandBuffer begin();
    // What it and earlier work wrote is visible to all later work, and to the host.
    void submit();
    void wait() { fence_.wait(); }

private:
    const Device& device_;
    VkQueue queue_;
    Owned<VkCommandPool, args::vkDestroyCommandPool> pool_;
    VkCommandBuffer commands_ = VK_NULL_HANDLE;
    Fence fence_;
};

}  // namespace pcap::player
