#pragma once

#include <functional>

#include "replay/run/replay.hpp"
#include "replay/run/system/process.hpp"

namespace pcap::run {

// What tryReplay() does, for a caller that needs no list of the outputs: they stay on disk.
class LoggedReplay {
public:
    explicit LoggedReplay(const Job& job);

    // In order.
    void forEachOutput(const std::function<void(const ReplayedOutput&)>& take) const;

    Result result;  // with no outputs

private:
    void runOnce(const Job& job);

    std::optional<TemporaryFolder> folder_;
    bool tracePresents_ = false;
};

}  // namespace pcap::run
