// The batches of vkQueueSubmit, vkQueueSubmit2 and vkQueueBindSparse in one form.
#pragma once

#include <vector>

#include "schema/api/call.hpp"

namespace pcap {

struct QueueBatch {
    struct Semaphore {
        ObjectId id;
        uint64_t value;  // means nothing for a binary one
    };

    std::vector<Semaphore> waits;
    std::vector<ObjectId> commandBuffers;
    std::vector<Semaphore> signals;
};

struct QueueBatches {
    std::vector<QueueBatch> batches;
    ObjectId fence = 0;
};

// Empty for any other call.
QueueBatches batchesOf(const Call& call);

}  // namespace pcap
