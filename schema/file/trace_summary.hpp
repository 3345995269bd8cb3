#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "schema/api/counters/trace_counter.hpp"

namespace pcap {

// What a trace says of itself. All text is safe to print.
struct TraceSummary {
    struct CapturedDevice {
        std::string name;
        std::string driver;
        uint32_t apiVersion = 0;
        uint32_t maxPushConstantsSize = 0;

        bool operator==(const CapturedDevice&) const = default;
    };

    struct Snapshot {
        uint64_t earlierFrames = 0;
        std::string bakedOn;  // empty for one that was taken during capture
    };

    std::string program;
    std::string application;  // as VkApplicationInfo has them
    std::string engine;
    std::string recorder;
    uint32_t apiVersion = 0;  // the highest that the program asked for
    std::vector<CapturedDevice> devices;
    std::optional<Snapshot> snapshot;  // that the trace starts with
    std::set<std::string> instanceExtensions;
    std::set<std::string> deviceExtensions;
    std::set<std::string> hiddenExtensions;  // the driver had them, and the program did not see them

    PcapReferenceMode referenceMode = PCAP_REFERENCE_NONE;
    uint64_t referenceBudget = 0;
    uint64_t references = 0;
    uint64_t memoryBytes = 0;  // that the program wrote into mapped memory
    TraceCounts counts;

    std::optional<PcapEndReason> endReason;  // nothing if the trace is cut off
    uint32_t signal = 0;
    std::optional<CommandId> lastCall;
    std::vector<CommandId> unreturned;
    bool lostDevice = false;

    bool isComplete() const { return endReason == PCAP_END_EXIT || endReason == PCAP_END_FRAME_LIMIT; }
};

class TraceSummarizer final : public CallSink {
public:
    void consume(const Call& call) override;
    void finish() override { summary_.counts = counter_.counts(); }

    const TraceSummary& summary() const { return summary_; }

private:
    void addInstance(const VkInstanceCreateInfo& info);
    void addDevice(const args::pcapDeviceInfo& info);
    void addEnd(const args::pcapTraceEnd& end);

    TraceCounter counter_;
    TraceSummary summary_;
};

}  // namespace pcap
