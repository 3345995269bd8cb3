// What beginning a render pass does to its attachments.
#pragma once

#include "replay/slice/accesses/world.hpp"

namespace pcap::slice {

struct PassEffects {
    struct LayoutChange {
        ImagePart part;
        VkImageLayout from;
        VkImageLayout to;  // after the pass
    };

    Accesses ofBeginning;  // its resolves too, since they happen with no draw
    Accesses ofDraws;
    std::vector<LayoutChange> layoutChanges;
    uint32_t viewCount = 1;
};

PassEffects effectsOf(const operand::SubpassStart& beginning, World& world);

}  // namespace pcap::slice
