// Where a trace may read what Vulkan leaves undefined. A replay starts each buffer as zeros, so this is about
// images.
#pragma once

#include <compare>

#include "replay/mutate/reduce/reduce.hpp"

namespace pcap::reduce {

// A read of an image that was not written whole since it was made or discarded. In a sound program the writes
// since then cover what is read; with one of them gone they may not, and the read is then another.
struct UndefinedRead {
    ObjectId image = 0;
    uint64_t writes = 0;
    bool dependsOnShaders = false;  // a draw is among the writes, so its data says how much they cover
    bool isByWriter = false;  // as by a draw that blends or tests depth; the writes before it are not counted

    auto operator<=>(const UndefinedRead&) const = default;
};

std::set<UndefinedRead> findUndefinedReads(const Source& source);

}  // namespace pcap::reduce
