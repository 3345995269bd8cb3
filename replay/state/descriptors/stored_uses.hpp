// Where in descriptor buffers and heaps a draw finds its descriptors.
#pragma once

#include <functional>

#include "replay/state/command_state.hpp"
#include "replay/state/descriptors/bound_descriptors.hpp"
#include "replay/state/descriptors/descriptor_book.hpp"

namespace pcap::state {

// The descriptors of one binding, or of one half of a combined one.
struct StoredUse {
    bool isPlaced() const { return count != 0; }
    uint64_t addressOf(uint32_t element) const { return addresses.begin + element * stride; }

    shader::Binding binding;
    DescriptorTypes types = 0;  // none for plain bytes
    bool writes = false;
    Range addresses;  // all that it can read
    uint64_t stride = 0;
    uint32_t count = 0;  // 0 if they can lie anywhere in those
    // In a heap.
    HeapKind heap = HeapKind::Resource;
    std::optional<uint32_t> index;  // if one was pushed
};

void forEachStoredUse(const BoundSet& bound, shader::Binding binding, bool writes,
                      const std::function<void(const StoredUse&)>& visit);

// Nothing if the resource has no such side in a heap. Its addresses may lie outside the heap.
std::optional<StoredUse> heapUseOf(const CommandState& state, const BoundStage& bound,
                                   const shader::Resource& resource, bool ofSampler);
void forEachHeapUse(const CommandState& state, const BoundStage& bound,
                    const std::function<void(const StoredUse&)>& visit);

}  // namespace pcap::state
