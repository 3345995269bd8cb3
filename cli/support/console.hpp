#pragma once

#include <nlohmann/json_fwd.hpp>
#include <span>
#include <string>
#include <string_view>

namespace pcap::cli {

using Json = nlohmann::ordered_json;

// "pcap: error: ..." on standard error.
void printError(std::string_view message);

// "pcap: warning: ..." on standard error.
void warn(std::string_view message);
void warn(std::span<const std::string> messages);

// One line on standard output. Invalid UTF-8 is replaced, and all else but ASCII is escaped.
void printJson(const Json& value);

enum class Style { Bold, Red, Green, Yellow };

// The text in colour if standard output is a terminal and NO_COLOR is not set, else as it is.
std::string styled(Style style, std::string_view text);

}  // namespace pcap::cli
