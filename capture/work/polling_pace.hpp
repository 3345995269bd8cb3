#pragma once

#include <algorithm>
#include <chrono>

namespace pcap::capture {

// How often to look at work that writes mapped memory. A program that spins on that memory waits for the next
// look. To one that asks Vulkan, a look is of no use, and takes a core from it.
class PollingPace {
public:
    std::chrono::milliseconds pause() const { return pause_; }

    // A look has brought the program new bytes.
    void noteNews() { pause_ = std::max(pause_ / 2, kShortest); }
    // It has asked about work of which no look had shown it anything.
    void noteQuestion() { pause_ = std::min(pause_ * 2, kLongest); }

private:
    static constexpr std::chrono::milliseconds kShortest{2};
    static constexpr std::chrono::milliseconds kLongest{16};

    std::chrono::milliseconds pause_ = kShortest;
};

}  // namespace pcap::capture
