#pragma once

#include <fmt/format.h>

#include <filesystem>
#include <string>
#include <vector>

#include "schema/base/error.hpp"
#include "schema/base/text.hpp"

namespace pcap::cli {

// Before a long run: an Error if the option names an input, or a place where no file can be.
inline void requireOutputPath(const char* option, const std::string& file,
                              const std::vector<std::string>& inputs) {
    std::error_code error;
    for (const std::string& input : inputs) {
        if (std::filesystem::equivalent(file, input, error))
            throw Error(fmt::format("{} names an input, which it would overwrite; give it a file of its own",
                                    option));
    }
    if (file.empty() || std::filesystem::is_directory(file, error))
        throw Error(fmt::format("{} takes the name of a file", option));
    const std::filesystem::path folder = std::filesystem::path(file).parent_path();
    if (!folder.empty() && !std::filesystem::is_directory(folder, error))
        throw Error(
            fmt::format("there is no folder {} for {} to write in", printable(folder.string()), option));
}

}  // namespace pcap::cli
