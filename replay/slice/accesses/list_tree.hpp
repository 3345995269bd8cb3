// The accesses of a long array, as a tree of short lists. A change makes new lists only on the way from its
// leaf to the root, and all others stay shared with the array's earlier states.
#pragma once

#include <functional>
#include <map>
#include <optional>

#include "replay/slice/accesses/timeline.hpp"

namespace pcap::slice {

class ListTree {
public:
    // Most indices may be unused.
    struct Array {
        std::function<std::optional<uint32_t>(uint32_t index)> firstFrom;
        std::function<void(uint32_t index, Accesses& out)> addAccesses;
    };

    static constexpr uint32_t kFanOut = 8;

    // These elements have changed since root() was last called.
    void touch(Range indices);
    ListId root(Timeline& timeline, const Array& array) { return listAt({kLevels - 1, 0}, timeline, array); }

private:
    static constexpr uint32_t kLevels = 11;      // enough for 32 bits
    using Node = std::pair<uint32_t, uint64_t>;  // its level, from 0 for leaves, and its place there

    ListId listAt(Node node, Timeline& timeline, const Array& array);

    std::map<Node, ListId> lists_;
};

}  // namespace pcap::slice
