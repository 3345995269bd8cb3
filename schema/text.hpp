#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace pcap {

// Text from a trace, fit for a terminal and valid UTF-8: control characters, direction overrides and
// stray bytes become \xNN.
std::string printable(std::string_view text);

std::string_view trimmed(std::string_view text);
std::string lowerCase(std::string_view text);

// "1.3.239"
std::string versionText(uint32_t apiVersion);

// "12.3 MiB"
std::string sizeText(uint64_t bytes);

}  // namespace pcap
