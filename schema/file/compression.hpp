#pragma once

#include <cstdint>
#include <functional>

namespace pcap {

// How a trace is written when no program waits for it.
struct Compression {
    bool isBest = false;  // it takes a hundred times as long, for about a quarter less
    // Is told now and then how many bytes have been compressed so far. It may throw to end the writing.
    std::function<void(uint64_t bytes)> onProgress;
};

}  // namespace pcap
