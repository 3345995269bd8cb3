#pragma once

#include <deque>
#include <map>
#include <set>

#include "replay/state/queue_order.hpp"
#include "schema/api/commands/batches.hpp"

namespace pcap::addresses {

// Work that waits sees what the host writes after its submission, so a finder must go through it again when
// it is let go. Work that has run must not be: its staging buffers hold other things by now.
class WaitingWork {
public:
    // Takes each call that is no vkCmd*. Gives the command buffers that it lets go, if the host has written
    // since they were submitted.
    std::vector<ObjectId> consume(const Call& call);
    void record(const Call& command);

private:
    struct Held {
        std::vector<ObjectId> commandBuffers;
        uint64_t writesBefore;
    };

    struct EventWaits {
        std::set<ObjectId> events;
        uint64_t writesBefore = UINT64_MAX;  // its latest submission, if it has had one
    };

    void submit(VkQueue queue, const QueueBatch& batch);
    void takeCleared(std::vector<ObjectId>& released);

    state::QueueOrder queueOrder_;
    std::set<ObjectId> timelines_;
    std::unordered_map<VkQueue, std::deque<Held>> held_;
    std::map<ObjectId, EventWaits> eventWaits_;  // by command buffer
    uint64_t writes_ = 0;
};

}  // namespace pcap::addresses
