// Where a trace may read what Vulkan leaves undefined. That is mostly in images: a replay starts buffers as
// zeros, but for those with a dedicated allocation that the host cannot see.
#pragma once

#include <compare>

#include "replay/search/minimize/reduce/reduce.hpp"

namespace pcap::reduce {

// A read of a resource that was not fully written since it was created or discarded. In a correct program the
// partial writes cover what is read. With one of them dropped they may not, so `writes` is compared too.
struct UndefinedRead {
    ObjectId resource = 0;
    uint64_t writes = 0;
    bool dependsOnShaders = false;  // a draw is among the writes, so its data says how much they cover
    bool isByWriter = false;  // as by a draw that blends or tests depth; the writes before it are not counted

    auto operator<=>(const UndefinedRead&) const = default;
};

std::set<UndefinedRead> findUndefinedReads(const Source& source);

}  // namespace pcap::reduce
