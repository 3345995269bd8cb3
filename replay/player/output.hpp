#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "schema/api/call.hpp"
#include "schema/api/counters/outputs.hpp"

namespace pcap::player {

// A presented image, a readback, or the results of queries.
struct Output {
    OutputKind kind = OutputKind::Frame;
    uint64_t number = 0;  // among its kind
    uint64_t index = 0;   // among all outputs
    Moment written;       // it belongs to that frame
    uint64_t draws = 0;   // that were submitted before it
    ObjectId source = 0;  // the swapchain, buffer, image or query pool
    uint64_t size = 0;
    uint64_t hash = 0;
    // Lies within `size`. A frame always has one, with its layers one below the other.
    std::optional<PcapImageShape> shape;

    std::string name() const { return outputName(kind, number); }
};

class OutputSink {
public:
    virtual ~OutputSink() = default;
    // Asked before the bytes are fetched, so with no hash yet.
    virtual bool wants(const Output& output) = 0;
    // A frame whose queue is blocked comes after later outputs, or never.
    virtual void take(const Output& output, std::span<const std::byte> bytes) = 0;
    // Comes some time after wants() said yes, if the trace has one.
    virtual void takeReference(const Output& output, const PcapReference& reference) = 0;
};

}  // namespace pcap::player
