// Text files that people edit: the settings, and a baseline.
#pragma once

#include <fmt/format.h>

#include <functional>

#include "replay/compare/files.hpp"
#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap::suite {

// Gives each line that is neither empty nor a # comment. An Error of `take` gains the file and the line.
inline void forEachLine(const std::filesystem::path& file,
                        const std::function<void(std::string_view)>& take) {
    const std::vector<std::byte> bytes = compare::readFile(file);
    std::string_view rest(reinterpret_cast<const char*>(bytes.data()), bytes.size());
    for (size_t number = 1; !rest.empty(); ++number) {
        std::string_view line = rest.substr(0, rest.find('\n'));
        rest.remove_prefix(std::min(line.size() + 1, rest.size()));
        if (line.ends_with('\r')) line.remove_suffix(1);
        line = trimmed(line);
        try {
            if (!line.empty() && line.front() != '#') take(line);
        } catch (const Error& error) {
            throw Error(fmt::format("{}, line {}: {}", printable(file.string()), number, error.what()));
        }
    }
}

}  // namespace pcap::suite
