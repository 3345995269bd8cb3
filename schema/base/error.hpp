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

// For callers that act on why something failed, and must not read its message for that.
enum class Cause {
    Other,
    System,  // a file, memory or a process that pcap itself needs; it says nothing of the trace or the driver
    Call,    // the player refuses one of the trace's calls
    NoDriver,  // the one that was asked for does not load, or there is none
    NoValidationLayer,
    NothingToChange,  // a mutation finds its scope as it would make it
    AddressesMoved,   // a replay that was to have the captured device addresses cannot
    AddressesInUse,   // nor in this process, but in another they may be free
    StrayAddress,     // translated work met an address of no live object
};

// A failure to show the user: one line with the cause and, where there is one, the remedy.
class Error : public std::runtime_error {
public:
    explicit Error(const std::string& message, ExitCode code = ExitCode::BadInput, Cause cause = Cause::Other)
        : std::runtime_error(message), code_(code), cause_(cause) {}
    Error(const std::string& message, Cause cause) : Error(message, ExitCode::BadInput, cause) {}

    ExitCode code() const { return code_; }
    Cause cause() const { return cause_; }

private:
    ExitCode code_;
    Cause cause_;
};

// For a command whose output appears only once it is whole.
inline void throwIfInterrupted(int signal) {
    if (signal != 0) throw Error("interrupted; nothing was written");
}

}  // namespace pcap
