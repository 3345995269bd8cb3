#include "cli/support/verification.hpp"

#include <fmt/format.h>

#include "cli/support/console.hpp"
#include "schema/base/text.hpp"

namespace pcap::cli {

void FirstFew::add(const run::ReplayedOutput& output) {
    constexpr size_t kShown = 4;
    if (count < kShown) names += (count == 0 ? "" : ", ") + output.name();
    if (count++ == kShown) names += ", ...";
}

Verification::Verification(const run::LoggedReplay& replay) {
    replay.forEachOutput([&](const run::ReplayedOutput& output) {
        const std::optional<bool> matches = output.matchesReference();
        if (!matches) unreferenced.add(output);
        if (matches == true) ++matching;
        if (matches == false) differing.add(output);
        if (!output.stable) unstable.add(output);
        coverage.add(output);
    });
    gaps = run::gapsOf(replay.result, coverage.matchesReference());
}

std::vector<std::string> Verification::notCompared() const {
    std::vector<std::string> all = gaps;
    if (unreferenced.count != 0)
        all.insert(all.begin(), fmt::format("{} with no reference ({})",
                                            counted(unreferenced.count, "output"), unreferenced.names));
    return all;
}

void Verification::print() const {
    if (outputs() == 0) {
        fmt::print("no outputs: nothing was presented or read back\n");
    } else if (differing.count != 0) {
        const std::string verdict =
            fmt::format("{} of {} {} from the reference", differing.count, counted(referenced(), "output"),
                        differing.count == 1 ? "differs" : "differ");
        fmt::print("{}: {}\n", styled(Style::Red, verdict), differing.names);
    } else if (matching != 0) {
        const std::string verdict =
            fmt::format("{} of {} {} the reference", matching, counted(outputs(), "output"),
                        matching == 1 ? "matches" : "match");
        fmt::print("{}{}\n", styled(notCompared().empty() ? Style::Green : Style::Yellow, verdict),
                   gaps.empty() ? "" : ", but that is not the whole of it");
    }
    if (unreferenced.count != 0) {
        fmt::print("{} {} no reference to compare with\n", counted(unreferenced.count, "output"),
                   unreferenced.count == 1 ? "has" : "have");
    }
    for (const std::string& gap : gaps) {
        if (differing.count == 0) fmt::print("not compared: {}\n", gap);
    }
    if (unstable.count != 0)
        fmt::print("{} changed between loops: {}\n", counted(unstable.count, "output"), unstable.names);
}

}  // namespace pcap::cli
