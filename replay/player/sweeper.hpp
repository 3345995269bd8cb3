#pragma once

#include <algorithm>

#include "replay/player/object_table.hpp"

namespace pcap::player {

// Keeps a map or set that is keyed by id from growing with objects that are gone, however they went: many
// end with their pool or swapchain, in no call of their own.
class Sweeper {
public:
    // To be called before each insertion. It does its work only when the container has doubled.
    template <class Container>
    void sweep(Container& entries, const ObjectTable& objects) {
        if (entries.size() < limit_) return;
        std::erase_if(entries, [&](const auto& entry) {
            if constexpr (requires { entry.first; }) {
                return objects.find(entry.first).state != Object::State::Alive;
            } else {
                return objects.find(entry).state != Object::State::Alive;
            }
        });
        limit_ = std::max(kSmallestLimit, 2 * entries.size());
    }

private:
    static constexpr size_t kSmallestLimit = 256;
    size_t limit_ = kSmallestLimit;
};

}  // namespace pcap::player
