#pragma once

#include <deque>

#include "replay/player/device.hpp"

namespace pcap::player {

// Runs a trace's queues on fewer real ones. A batch that had to wait there would stop the work behind it,
// which may be the very work that it waits for. So each is held until the QueueOrder says that it can end.
class SharedQueues {
public:
    // Gives the device's queues stand-in handles, and its table the functions that take them.
    explicit SharedQueues(Device& device);

    // `call` submits one batch at most, with live handles. `steps` have one Step::Kind::Clear, after the
    // waits.
    void submit(VkQueue standIn, const Call& call, std::span<const state::QueueOrder::Step> steps);
    // Submits the held batches that the QueueOrder has cleared since the last call.
    void catchUp();
    // Submits the batches that are held only by an event, for when the host polls for a result that they
    // produce before they wait for that event.
    void startUpToEvents();

private:
    struct Batch {
        Arena arena;
        Call call;
    };

    struct Lane {
        SharedQueues* owner;
        VkQueue real;
        std::deque<Batch> held;
        bool hasStartedFirst = false;  // it stops the real queue until its event is set
    };

    static Lane& laneOf(VkQueue standIn) { return *reinterpret_cast<Lane*>(standIn); }
    static VKAPI_ATTR VkResult VKAPI_CALL submitOwn(VkQueue standIn, uint32_t count,
                                                    const VkSubmitInfo* batch, VkFence fence);
    static VKAPI_ATTR VkResult VKAPI_CALL waitIdle(VkQueue standIn);

    bool isStopped(VkQueue real) const;
    void passOnFirst(Lane& lane);

    Device& device_;
    DispatchTable real_;
    std::deque<Lane> lanes_;
};

}  // namespace pcap::player
