#include "schema/base/arena.hpp"

#include <algorithm>

namespace pcap {

void Arena::grow(size_t size) {
#ifdef PCAP_EXACT_ALLOCATIONS
    // A block for each allocation, so that a sanitizer sees where each ends.
    const size_t blockSize = size;
#else
    constexpr size_t kSmallestBlock = 512;
    const size_t blockSize =
        std::max(size + kAlignment, std::clamp(blockSize_ * 2, kSmallestBlock, kLargestBlock));
#endif
    blocks_.push_back(std::make_unique_for_overwrite<std::byte[]>(blockSize));
    next_ = blocks_.back().get();
    left_ = blockSize_ = blockSize;
}

void Arena::dropLargeBlocks() {
    if (blockSize_ > kLargestBlock) {
        blocks_.clear();
        blockSize_ = 0;
    } else {
        blocks_.erase(blocks_.begin(), blocks_.end() - 1);
    }
}

}  // namespace pcap
