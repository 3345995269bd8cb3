#pragma once

#include <string>

#include "schema/base/arithmetic.hpp"
#include "schema/base/error.hpp"

namespace pcap::player {

// A failure of the call being played. Its text goes on from the call's name: "uses VkBuffer 7, which...".
class CallError : public Error {
public:
    CallError(const std::string& message, ExitCode code, Cause cause = Cause::Call)
        : Error(message, code, cause) {}
};

// The call makes no sense.
[[noreturn]] inline void refuse(const std::string& text) {
    throw CallError(text, ExitCode::BadInput);
}

// This device cannot run the call.
[[noreturn]] inline void unsupported(const std::string& text) {
    throw CallError(text, ExitCode::Unsupported);
}

}  // namespace pcap::player
