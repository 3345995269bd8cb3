#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "schema/call.hpp"

namespace pcap::player {

// A presented image or a readback.
struct Output {
    enum class Kind : uint8_t { Frame, Readback };

    Kind kind = Kind::Frame;
    uint64_t number = 0;    // among its kind
    uint64_t index = 0;     // among all outputs
    uint64_t presents = 0;  // that came before it
    uint64_t submits = 0;   // that came before it
    uint64_t draws = 0;     // that were submitted before it
    ObjectId source = 0;    // the swapchain, buffer or linear image
    uint64_t size = 0;
    uint64_t hash = 0;
    // Lies within `size`. A frame always has one, with its layers one below the other.
    std::optional<PcapImageShape> shape;

    // "frame-000012" or "readback-000003"
    std::string name() const;

    // In a trace that never presents, a frame is a submission.
    uint64_t frameIn(bool tracePresents) const {
        if (tracePresents) return presents;
        return submits == 0 ? 0 : submits - 1;
    }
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
