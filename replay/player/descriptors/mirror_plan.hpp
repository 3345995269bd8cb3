// Which ranges of buffers the draws and dispatches of a recording see through mirrors, and around which calls
// those can be filled and emptied: a copy may stand beside a dispatch, but only outside a render pass.
#pragma once

#include <set>

#include "replay/player/descriptors/buffer_descriptors.hpp"

namespace pcap::player {

struct BufferUse {
    ObjectId buffer;
    uint64_t shift;  // of its mirror; 0 if the buffer itself is used
    uint64_t offset;
    uint64_t size;
    bool isWritten;

    auto operator<=>(const BufferUse&) const = default;
};

// Calls that no copy can stand between.
struct CopyScope {
    size_t first = 0;
    size_t last = 0;
    std::set<BufferUse> uses;
    bool hasBarrier = false;
};

struct MirrorPlan {
    std::vector<CopyScope> scopes;  // those that need a mirror, in order
    CopyScope inherited;            // all of a secondary buffer that goes on with a render pass
    // The bound sets that may still be written, each with its DescriptorSet::updateCount.
    std::map<ObjectId, uint64_t> openSets;
};

using MirrorPlans = std::unordered_map<ObjectId, MirrorPlan>;  // by command buffer

// The commands are traced, and not checked yet.
MirrorPlan planMirrors(const Context& context, const MirrorPlans& secondaries,
                       const state::Recording& recording, bool continuesPass);

}  // namespace pcap::player
