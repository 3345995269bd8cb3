#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace pcap {

// Text from a trace, fit for a terminal and valid UTF-8: control characters, direction overrides and
// stray bytes become \xNN.
std::string printable(std::string_view text);

std::string_view trimmed(std::string_view text);
std::string lowerCase(std::string_view text);

std::string joined(std::span<const std::string> parts, std::string_view separator = ", ");

template <class Numbers>
std::vector<std::string> numberTexts(const Numbers& numbers) {
    std::vector<std::string> texts;
    texts.reserve(numbers.size());
    for (const auto number : numbers) texts.push_back(std::to_string(number));
    return texts;
}

// "1 draw", "2 draws"
std::string counted(uint64_t count, std::string_view noun);

// "1.3.239"
std::string versionText(uint32_t apiVersion);

// "12.3 MiB"
std::string sizeText(uint64_t bytes);

}  // namespace pcap
