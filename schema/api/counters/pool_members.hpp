#pragma once

#include <unordered_map>
#include <unordered_set>

#include "schema/api/call.hpp"

namespace pcap {

// Command buffers and descriptor sets may end with their pool, in a call that does not name them.
class PoolMembers {
public:
    // Takes the calls in turn, of which vkCmd* may be left out, and returns those that end so in this one.
    std::unordered_set<ObjectId> follow(const Call& call);

private:
    std::unordered_map<ObjectId, std::unordered_set<ObjectId>> byPool_;
};

}  // namespace pcap
