#pragma once

#include <stdexcept>
#include <string>

namespace pcap {

enum class ExitCode {
    Success = 0,
    Different = 1,
    BadInput = 2,
    DriverFault = 3,
    Unsupported = 125,
};

// A failure to show the user: one line with the cause and, where there is one, the remedy.
class Error : public std::runtime_error {
public:
    explicit Error(const std::string& message, ExitCode code = ExitCode::BadInput)
        : std::runtime_error(message), code_(code) {}

    ExitCode code() const { return code_; }

private:
    ExitCode code_;
};

}  // namespace pcap
