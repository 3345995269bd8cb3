#include "replay/mutate/mutation.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/inspect/rules/checker.hpp"
#include "replay/mutate/chain.hpp"

namespace pcap::mutate {
namespace {

using inspect::Finding;
using Findings = std::vector<Finding>;

uint64_t occurrences(const Findings& findings, const Finding& like) {
    uint64_t count = 0;
    for (const Finding& each : findings) {
        if (each.rule == like.rule && each.severity == like.severity) count += each.count;
    }
    return count;
}

// Returns one finding for each rule that the mutations newly break. Filters duplicate pushes and pipelines,
// faults included, but never draws. So a higher count means a new fault only for the draw rule of unset
// bytes.
Findings newFindings(const Findings& before, const Findings& after) {
    Findings added;
    // Those at a new place come first, as they are the ones to show.
    Findings ordered = after;
    std::stable_partition(ordered.begin(), ordered.end(), [&](const Finding& finding) {
        return std::ranges::none_of(
            before, [&](const Finding& old) { return old.rule == finding.rule && old.draw == finding.draw; });
    });
    for (const Finding& finding : ordered) {
        if (occurrences(added, finding) != 0) continue;
        const uint64_t earlier = occurrences(before, finding);
        if (earlier == 0 || (finding.isAboutUnsetBytes() && occurrences(after, finding) > earlier)) {
            added.push_back(finding);
        }
    }
    return added;
}

bool isError(const Finding& finding) {
    return finding.severity == inspect::Severity::Error;
}

std::string textOf(const Finding& finding) {
    return fmt::format("{} at {}: {}", finding.rule, finding.place, finding.message);
}

[[noreturn]] void refuse(const Findings& errors) {
    std::string others;
    for (const Finding& finding : std::span(errors).subspan(1))
        others += (others.empty() ? "; also " : ", ") + finding.rule;
    throw Error(fmt::format("the mutated trace would break {}{}; --allow-invalid goes ahead all the same",
                            textOf(errors[0]), others));
}

}  // namespace

Assessment check(const std::filesystem::path& trace, const Request& request) {
    if (request.empty()) return {};
    Chain chain(trace, request);
    inspect::Checker after;
    Assessment assessment = chain.run(request.mutations.size(), after).ofMutations;
    std::vector<std::string>& warnings = assessment.warnings;
    const bool rewrites = std::ranges::any_of(request.mutations, &Mutation::isRewrite);
    if (after.result().findings.empty() && !rewrites) return assessment;

    inspect::Checker before;
    chain.run(0, before);
    const Findings& old = before.result().findings;
    // With maintenance4, reading unset bytes is only a warning, but their values are still undefined.
    const auto isUndefined = [](const Finding& finding) {
        return isError(finding) || finding.isAboutUnsetBytes();
    };
    if (const auto broken = std::ranges::find_if(old, isUndefined); rewrites && broken != old.end()) {
        warnings.push_back(
            fmt::format("the trace breaks {} as it is, so a rewrite may change its outputs; "
                        "`pcap check` tells more",
                        broken->rule));
    }
    Findings errors;
    for (const Finding& finding : newFindings(old, after.result().findings)) {
        if (isError(finding)) errors.push_back(finding);
        warnings.push_back(
            fmt::format("the mutated trace {} {}", isError(finding) ? "breaks" : "has", textOf(finding)));
    }
    if (!errors.empty() && !request.allowInvalid) refuse(errors);
    return assessment;
}

std::vector<std::string> stream(const std::filesystem::path& trace, const Request& request, CallSink& sink) {
    return Chain(trace, request).run(request.mutations.size(), sink).ofReader;
}

}  // namespace pcap::mutate
