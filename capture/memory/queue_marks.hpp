#pragma once

#include <optional>
#include <vector>

#include "capture/memory/sync_model.hpp"

namespace pcap::capture {

struct Device;

// The layer's own fences, by which it waits for the program's work. Each use is recorded, so a replay waits
// too.
class QueueMarks {
public:
    QueueMarks(Device& device, SyncModel& sync) : device_(device), sync_(sync) {}
    QueueMarks(const QueueMarks&) = delete;
    QueueMarks& operator=(const QueueMarks&) = delete;
    ~QueueMarks();

    // After all that was submitted to the queue. The caller must be inside one of the program's calls on it.
    void place(VkQueue queue);

    // Waits for the first mark after the batch, and gives what is done by then. It gives nothing at once if
    // there is none, or if the wait would need the program to go on.
    std::optional<Clock> await(Ticket ticket);

    // Marks that come right after this work can be used again.
    void retire(const Clock& done);

private:
    struct Mark {
        VkFence fence = VK_NULL_HANDLE;
        std::optional<Ticket> ticket;  // nothing while it is free
        bool hasTimedOut = false;
    };

    bool wait(const Mark& mark) const;

    Device& device_;
    SyncModel& sync_;
    std::vector<Mark> marks_;
};

}  // namespace pcap::capture
