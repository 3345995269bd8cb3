#include "capture/work/command_usage.hpp"

namespace pcap::capture {

void CommandUsage::clear() {
    objects.clear();
    recent = {};
    targets.clear();
    spans.clear();
    imageCopies.clear();
    pushedDescriptors.clear();
    secondaries.clear();
    lowestDynamicOffset = UINT32_MAX;
    highestDynamicOffset = 0;
    draws = 0;
    followsAddresses = writesThroughAddresses = bindsDescriptorMemory = false;
    acquisitions.clear();
    awaitedHostEvents.clear();
    changedEvents.clear();
    writesBeforeHostEvent = false;
    queries.clear();
}

}  // namespace pcap::capture
