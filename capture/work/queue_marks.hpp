#pragma once

#include <vulkan/vulkan_core.h>

#include <memory>
#include <vector>

#include "capture/work/sync_model.hpp"

namespace pcap::capture {

struct Device;

// One of the layer's own, which has been submitted. Any thread may ask it, with no lock.
class Fence {
public:
    explicit Fence(const Device& device);
    Fence(const Fence&) = delete;
    Fence& operator=(const Fence&) = delete;
    ~Fence();

    VkFence handle() const { return handle_; }
    bool isSignalled() const;
    // False if the device is lost, or takes so long that it may be waiting for the program.
    bool wait() const;

private:
    const Device& device_;
    VkFence handle_ = VK_NULL_HANDLE;
};

// A fence of the layer's after some of the program's work. A replay puts one in the same place.
struct Mark {
    uint32_t number = 0;  // in the trace
    Ticket ticket;
    std::shared_ptr<const Fence> fence;
    bool isAwaitedInTrace = false;
};

class QueueMarks {
public:
    QueueMarks(Device& device, SyncModel& sync) : device_(device), sync_(sync) {}
    QueueMarks(const QueueMarks&) = delete;
    QueueMarks& operator=(const QueueMarks&) = delete;
    ~QueueMarks();

    // After all that was submitted to the queue, and after `commands` unless that is null. The caller must be
    // inside one of the program's calls on that queue. Null if the driver refuses.
    std::shared_ptr<Mark> place(VkQueue queue, VkCommandBuffer commands);
    // Whether the device will get there with no more help from the program.
    bool canBeReached(const Mark* mark) const { return mark != nullptr && sync_.isUnblocked(mark->ticket); }
    bool isReached(const Mark* mark) const { return canBeReached(mark) && mark->fence->isSignalled(); }
    Clock doneBy(const Mark& mark) const;
    // The mark has been reached, and what follows in the trace depends on that.
    void recordWait(Mark& mark) const;

private:
    std::shared_ptr<Fence> freeFence();

    Device& device_;
    SyncModel& sync_;
    // One that no one else holds is free.
    std::vector<std::shared_ptr<Mark>> marks_;
    std::vector<std::shared_ptr<Fence>> fences_;
};

}  // namespace pcap::capture
