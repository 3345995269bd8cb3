// The objects of a trace at one moment, as far as they decide what a command reads and writes.
#pragma once

#include <map>

#include "replay/slice/accesses/shared_lists.hpp"

namespace pcap::slice {

struct World {
    explicit World(Timeline& shared) : timeline(shared) {}

    // Takes the calls that succeeded.
    void consume(const Call& call) {
        objects.consume(call);
        // `objects` ignores a failed call, so it would still report the changes of the call before.
        if (call.result() < 0) return;
        spaces.consume(call);
        lists.followChanges();
    }

    // Changes whenever what descriptor memory or an execution set holds may have.
    uint64_t storedVersion() const {
        return 2 * (objects.descriptorMemory().version() + objects.generatedCommands().version()) +
               (isOrderKnown ? 1 : 0);
    }

    Timeline& timeline;
    bool isOrderKnown = true;  // false while a queue waits for a later call
    state::Objects objects{{.descriptors = true, .descriptorMemory = true}};
    Spaces spaces{timeline, objects};
    SharedLists lists{timeline, objects, spaces};
    // A row of positions for each kind of dynamic state that the trace has.
    std::map<VkDynamicState, uint64_t> dynamicRows;
};

}  // namespace pcap::slice
