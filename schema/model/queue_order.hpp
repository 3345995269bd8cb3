#pragma once

#include <deque>
#include <map>
#include <span>
#include <unordered_map>
#include <utility>
#include <vector>

#include "schema/api/call.hpp"
#include "schema/api/commands/operands.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::state {

// Predicts what a device's submitted work will signal if the host does nothing more. A replay has one thread,
// so waiting for anything else would deadlock. Timeline semaphores, events and fences are all counters here,
// the last two with the values 0 and 1. Binary semaphores need no counter, since Vulkan requires the signal
// and all that it depends on to be submitted before the wait.
class QueueOrder {
public:
    struct Step {
        // A Clear does nothing; takeCleared() tells when it is passed.
        enum class Kind : uint8_t { Wait, WaitForEvent, Set, Clear };

        Kind kind;
        ObjectId counter;
        uint64_t value;

        static Step of(const operand::EventUse& use) {
            using Use = operand::EventUse::Kind;
            return {use.kind == Use::Wait ? Kind::WaitForEvent : Kind::Set, objectId(use.event),
                    use.kind == Use::Reset ? 0U : 1U};
        }
    };

    void submit(VkQueue queue, std::span<const Step> steps);
    void setFromHost(ObjectId counter, uint64_t value);
    void forget(ObjectId counter) { counters_.erase(counter); }

    uint64_t finalValue(ObjectId counter) const { return valueIn(counters_, counter).expected; }
    bool willReach(ObjectId counter, uint64_t value) const { return finalValue(counter) >= value; }
    // True also if the work that sets it is blocked.
    bool isPromised(ObjectId counter, uint64_t value) const;

    bool isBlocked(VkQueue queue) const { return blocked_.contains(queue); }
    bool hasBlockedQueue() const { return !blocked_.empty(); }
    bool waitsForEvent(VkQueue queue) const {
        return isBlocked(queue) && blocked_.at(queue).front().kind == Step::Kind::WaitForEvent;
    }

    // The queue of each Clear that was passed since the last call, in an order in which they can run.
    std::vector<VkQueue> takeCleared() { return std::exchange(cleared_, {}); }

private:
    struct Counter {
        uint64_t expected = 0;
        uint64_t promised = 0;
    };

    bool tryStep(VkQueue queue, const Step& step);
    void resumeQueues();

    std::unordered_map<ObjectId, Counter> counters_;
    std::map<VkQueue, std::deque<Step>> blocked_;
    std::vector<VkQueue> cleared_;
};

}  // namespace pcap::state
