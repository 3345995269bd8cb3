// `pcap minimize`: the smallest trace that still shows a fault.
#pragma once

#include <functional>

#include "replay/compare/difference.hpp"
#include "replay/run/replay.hpp"
#include "schema/file/compression.hpp"

namespace pcap::minimize {

struct Tally {
    TraceCounts counts;
    uint64_t size = 0;  // of the file
};

struct Progress {
    std::string_view step;  // what is being dropped, or done
    uint64_t tries = 0;
    Tally best;
};

// Without --timeout, and with no sound driver to say how long a call may take.
constexpr double kHangSeconds = 10;

// The fault is that `testCommand` succeeds. Or, with two targets, that the second differs from the first or
// dies. Or that the only target dies.
struct Request {
    std::filesystem::path trace;
    std::filesystem::path output;
    std::vector<run::Target> targets;
    std::optional<std::string> testCommand;
    bool onlyDeath = false;  // with two targets, a difference is no fault
    compare::Tolerance tolerance;
    std::optional<double> timeout;

    Compression compression;       // of the last trace
    const std::atomic<int>& stop;  // once it is not 0, the search ends with what it has
    std::function<void(const Progress&)> report;
};

enum class Symptom : uint8_t { None, Difference, Crash, Hang, LostDevice, Test };

// All text is safe to print.
struct Result {
    Symptom symptom = Symptom::None;
    std::string evidence;  // what the latest trace shows, or why there is no fault
    std::vector<std::optional<player::DeviceDescription>> devices;  // by target
    std::optional<uint64_t> firstDraw;                              // that differs, in the input
    std::optional<double> hangSeconds;                              // after which a call counted as hung

    Tally before;
    std::optional<Tally> after;  // nothing if no trace was written
    uint64_t tries = 0;
    bool wasInterrupted = false;
    bool wasValidated = false;
    std::vector<std::string> validationIds;  // that the layer names for the latest trace, and for the input

    std::vector<std::string> unchecked;
    std::vector<std::string> warnings;
};

// Each better trace replaces the output, whole, as soon as it is found.
Result minimize(const Request& request, const std::filesystem::path& workFolder);

}  // namespace pcap::minimize
