// What came of one trace on one driver. All text is safe to print.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "replay/compare/comparison.hpp"

namespace pcap::suite {

enum class Status : uint8_t { Pass, Fail, Crash, Flaky, Skip, Unchecked };
inline constexpr std::array kStatusNames{"pass", "fail", "crash", "flaky", "skip", "unchecked"};

inline const char* nameOf(Status status) {
    return kStatusNames.at(static_cast<size_t>(status));
}

// What a result means for the run.
enum class Outcome : uint8_t {
    Passed,
    Excused,  // skipped, or as the settings expect
    Failed,
    Undecided,
};

struct CaseResult {
    size_t trace = 0;  // places among those of the request
    size_t driver = 0;
    Status status = Status::Unchecked;
    Outcome outcome = Outcome::Undecided;
    bool isExpected = false;  // the settings name this status
    bool isBadInput = false;  // no driver could have passed
    bool changedBaseline = false;
    std::string message;
    std::string device;
    std::vector<std::string> warnings;
    std::vector<std::string> differing;  // outputs, by name
    double seconds = 0;
};

}  // namespace pcap::suite
