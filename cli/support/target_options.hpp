#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cli/command.hpp"
#include "replay/run/replay.hpp"

namespace pcap::cli {

// --driver, --device, --addresses and --timeout, for every command that runs Vulkan.
class TargetOptions {
public:
    // `timeoutHelp` is for a command whose default is another.
    void declare(Options& options, const char* timeoutHelp = nullptr);

    // One target, or as many as --driver or --device was given; one given once holds for all.
    std::vector<run::Target> targets() const;
    // Refuses more than one.
    run::Target target() const;
    double timeout() const;
    std::optional<double> givenTimeout() const { return timeout_ ? std::optional(timeout()) : std::nullopt; }
    bool namesTarget() const { return !drivers_.empty() || !devices_.empty(); }

private:
    std::vector<std::string> drivers_;
    std::vector<std::string> devices_;
    std::string addresses_ = "auto";
    std::optional<double> timeout_;
};

// Adds the options that name the target to the words of a command.
void addTargetWords(std::vector<std::string>& words, const run::Target& target);
void addAddressWords(std::vector<std::string>& words, const run::Target& target);

}  // namespace pcap::cli
