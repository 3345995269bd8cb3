#pragma once

#include <unordered_map>
#include <vector>

#include "schema/api/call.hpp"
#include "schema/base/large_range_set.hpp"

namespace pcap {

// Command buffers and descriptor sets may end with their pool, in a call that does not name them.
class PoolMembers {
public:
    // Both take the calls in turn, of which vkCmd* may be left out, and return the members that end in this
    // one. A client pays only for the kind that it follows.
    std::vector<ObjectId> followCommandBuffers(const Call& call);
    std::vector<ObjectId> followDescriptorSets(const Call& call);

    bool has(ObjectId pool, ObjectId member) const;
    std::vector<ObjectId> membersOf(ObjectId pool) const;

private:
    template <class Handle>
    void add(ObjectId pool, std::span<const Handle> members);
    template <class Handle>
    std::vector<ObjectId> remove(ObjectId pool, std::span<const Handle> members);
    std::vector<ObjectId> empty(ObjectId pool);

    std::unordered_map<ObjectId, LargeRangeSet> byPool_;
};

}  // namespace pcap
