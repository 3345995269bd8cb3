// The name that `pcap capture` writes to, from before the program starts until the right trace has it.
#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include "schema/base/os.hpp"

namespace pcap::cli {

// It holds the name with a locked file, which is empty if there was none. A capture that starts meanwhile
// takes the next number.
class TraceName {
public:
    enum class IfTaken { Replace, Number };

    TraceName(const std::filesystem::path& wanted, IfTaken ifTaken);
    TraceName(const TraceName&) = delete;
    TraceName& operator=(const TraceName&) = delete;
    ~TraceName();

    const std::filesystem::path& path() const { return path_; }
    bool hasOlderTrace() const { return hasOlderTrace_; }

    // Moves one of this capture's finished traces to the name, and updates their paths. Another of them that
    // has the name changes places with it. If a file cannot be moved, all stay where they are.
    void giveTo(std::vector<std::filesystem::path>& traces, size_t chosen);

private:
    bool take(const std::filesystem::path& path, bool mayExist);

    std::filesystem::path path_;
    std::optional<os::File> lock_;
    bool hasOlderTrace_ = false;
};

}  // namespace pcap::cli
