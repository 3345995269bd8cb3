// --allow-unchecked, for the commands that do not pass what they could not compare or check.
#pragma once

#include "cli/command.hpp"

namespace pcap::cli {

inline void declareAllowUnchecked(Options& options, bool& isAllowed) {
    options.flag("--allow-unchecked", isAllowed, "Do not exit with 2 because a part could not be checked");
}

constexpr const char* kAllowUncheckedAdvice = "--allow-unchecked accepts that";

}  // namespace pcap::cli
