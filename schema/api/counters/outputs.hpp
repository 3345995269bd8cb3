// The kinds of output, and the frames that outputs belong to.
#pragma once

#include <array>
#include <cstdint>
#include <string>

namespace pcap {

// Each kind is numbered by itself, so that a new one leaves the names of the others as they were.
enum class OutputKind : uint8_t { Frame, Readback, Query };
inline constexpr std::array kOutputPrefixes{"frame-", "readback-", "query-"};

// "frame-000012"
std::string outputName(OutputKind kind, uint64_t number);

// A place in a trace, by the calls that came before it.
struct Moment {
    uint64_t presents = 0;
    uint64_t submits = 0;

    // In a trace that never presents, a frame is a submission.
    uint64_t frame(bool tracePresents) const {
        if (tracePresents) return presents;
        return submits == 0 ? 0 : submits - 1;
    }
};

// The outputs that one call gives.
struct CallOutputs {
    OutputKind kind = OutputKind::Frame;
    uint32_t count = 0;
    Moment written;  // just after the submission of the work that made them
};

}  // namespace pcap
