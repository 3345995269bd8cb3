// Mutations: filters on a trace's calls. They keep the numbers of its draws, frames and outputs.
#pragma once

#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "schema/api/call.hpp"

namespace pcap::mutate {

constexpr const char* kRewriteOption = "--rewrite";

// As it was typed: {"--set-push", "tint=0,1,0,1@draw=1"}.
struct Mutation {
    std::string option;
    std::string text;

    bool isRewrite() const { return option == kRewriteOption; }
};

// Each mutation acts on the result of those before it.
struct Request {
    std::vector<Mutation> mutations;
    bool allowInvalid = false;

    bool empty() const { return mutations.empty(); }
};

struct OptionDescription {
    const char* name;
    const char* valueName;
    const char* help;
};
std::span<const OptionDescription> allOptions();

// All text is safe to print.
struct Assessment {
    std::vector<std::string> warnings;
    std::vector<std::string> gaps;       // those of the warnings that say what a mutation left as it was
    std::optional<std::string> whyIdle;  // if a rewrite finds nothing to change
};

// Tries the request on the trace, with no GPU. Throws an Error for bad syntax, a mutation that matches
// nothing or is ambiguous, and, unless it is allowed, a Vulkan rule that the trace did not break before.
// A rewrite that finds nothing to change is a warning. An empty request reads nothing.
Assessment check(const std::filesystem::path& trace, const Request& request);

// Gives the sink the mutated calls, then finishes it. It does not judge rules: call check() first.
// Returns the reader's warnings. What the sink throws passes through.
std::vector<std::string> stream(const std::filesystem::path& trace, const Request& request, CallSink& sink);

}  // namespace pcap::mutate
