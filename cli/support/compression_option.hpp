#pragma once

#include <string>

#include "cli/command.hpp"
#include "schema/file/compression.hpp"

namespace pcap::cli {

// --compress, for every command that writes a trace from another.
class CompressionOption {
public:
    void declare(Options& options);
    // It shows progress, and ends the writing with an Error once a held signal has come.
    Compression value() const;

private:
    std::string choice_ = "best";
};

}  // namespace pcap::cli
