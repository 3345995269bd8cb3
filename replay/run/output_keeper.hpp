#pragma once

#include "replay/run/output_log.hpp"
#include "replay/run/protocol.hpp"
#include "replay/run/window.hpp"

namespace pcap::run {

// Does with a replay's outputs what its job says: reports, files, a window.
class OutputKeeper final : public player::OutputSink {
public:
    // `tracePresents` matters only if the job selects frames or shows them.
    OutputKeeper(const Job& job, bool tracePresents, EventWriter& events, OutputLog log, Window* window);

    // From now on, outputs are only compared with those of the first loop.
    void beginRepeats() { isRepeat_ = true; }
    // Fetching outputs would stall the device in frames that are timed.
    void pause(bool isPaused) { isPaused_ = isPaused; }

    // Outputs of another replay in the export folder would pass for this one's. They are the user's to
    // remove.
    void warnOfStaleFiles() const;

    bool wants(const player::Output& output) override;
    void take(const player::Output& output, std::span<const std::byte> bytes) override;
    void takeReference(const player::Output& output, const PcapReference& reference) override;

private:
    bool keepsRaw(const player::Output& output) const;
    void exportFiles(const player::Output& output, std::span<const std::byte> bytes);

    const Job& job_;
    bool tracePresents_;
    EventWriter& events_;
    OutputLog log_;
    Window* window_;
    bool isRepeat_ = false;
    bool isPaused_ = false;
    size_t exportedCount_ = 0;
};

}  // namespace pcap::run
