#pragma once

#include <array>
#include <map>

#include "schema/api/call.hpp"

namespace pcap::snapshot {

// The memory that is bound to each sparse resource now.
class SparseBinds {
public:
    struct OfResource {
        bool isImage = false;
        std::map<uint64_t, VkSparseMemoryBind> ranges;  // by resourceOffset; they do not overlap
        // The latest bind of each box, with a number that gives their order.
        std::map<std::array<uint32_t, 9>, std::pair<uint64_t, VkSparseImageMemoryBind>> boxes;
    };

    void consume(const Call& call);
    const std::map<ObjectId, OfResource>& resources() const { return resources_; }

private:
    std::map<ObjectId, OfResource> resources_;
    uint64_t count_ = 0;
};

}  // namespace pcap::snapshot
