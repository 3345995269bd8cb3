#include "schema/model/queue_order.hpp"

#include <algorithm>

namespace pcap::state {

void QueueOrder::submit(VkQueue queue, std::span<const Step> steps) {
    for (const Step& step : steps) {
        if (step.kind == Step::Kind::Set) {
            uint64_t& promised = counters_[step.counter].promised;
            promised = std::max(promised, step.value);
        }
        if (isBlocked(queue) || !tryStep(queue, step)) {
            blocked_[queue].push_back(step);
        } else {
            resumeQueues();
        }
    }
}

void QueueOrder::setFromHost(ObjectId counter, uint64_t value) {
    Counter& state = counters_[counter];
    state.expected = value;
    state.promised = value == 0 ? 0 : std::max(state.promised, value);
    resumeQueues();
}

bool QueueOrder::isPromised(ObjectId counter, uint64_t value) const {
    const auto found = counters_.find(counter);
    return (found == counters_.end() ? 0 : found->second.promised) >= value;
}

bool QueueOrder::tryStep(VkQueue queue, const Step& step) {
    if (step.kind == Step::Kind::Clear) {
        cleared_.push_back(queue);
        return true;
    }
    if (step.kind != Step::Kind::Set) return willReach(step.counter, step.value);
    uint64_t& expected = counters_[step.counter].expected;
    // Queues may be simulated out of submission order, so a lower timeline value can come after a higher one.
    expected = step.value == 0 ? 0 : std::max(expected, step.value);
    return true;
}

void QueueOrder::resumeQueues() {
    for (bool movedOn = hasBlockedQueue(); movedOn;) {
        movedOn = false;
        for (auto& [queue, steps] : blocked_) {
            for (; !steps.empty() && tryStep(queue, steps.front()); movedOn = true) steps.pop_front();
        }
        std::erase_if(blocked_, [](const auto& entry) { return entry.second.empty(); });
    }
}

}  // namespace pcap::state
