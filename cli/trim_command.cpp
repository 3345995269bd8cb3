#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cli/command.hpp"
#include "cli/support/console.hpp"
#include "cli/support/issue_summary.hpp"
#include "replay/run/system/process.hpp"
#include "replay/slice/trim.hpp"
#include "schema/base/text.hpp"

namespace pcap::cli {
namespace {

// As a SET. A long one ends in "...".
std::string runsText(std::span<const uint64_t> numbers) {
    constexpr size_t kMostRuns = 8;
    std::string text;
    for (size_t first = 0, runs = 0; first < numbers.size(); ++runs) {
        if (runs == kMostRuns) return text + ",...";
        size_t last = first;
        while (last + 1 < numbers.size() && numbers[last + 1] <= numbers[last] + 1) ++last;
        text += fmt::format("{}{}", first == 0 ? "" : ",", numbers[first]);
        if (numbers[last] != numbers[first]) text += fmt::format("-{}", numbers[last]);
        first = last + 1;
    }
    return text;
}

void printOrigins(const char* what, const slice::Origins& origins) {
    if (origins.oldCount == 0) return;
    fmt::print("  {:<10} {} of {}{}{}\n", what, origins.old.size(), origins.oldCount,
               origins.old.empty() ? "" : ", formerly ", runsText(origins.old));
}

class Trim final : public Command {
public:
    void declare(Options& options) override {
        options.positional("TRACE", trace_, "The trace to read; it stays as it is");
        options.option("--frames", "SET", frames_, "The frames to keep, such as 3, 3-7 or 3,9-");
        options.option("-o,--output", "FILE", output_, "The new trace");
        options.flag("--keep-discarded", keepsDiscarded_,
                     "Also keep the work behind image content that the program discards and then reads");
        options.flag("--json", json_, "Print the result as JSON");
    }

    int run() override {
        if (!frames_) throw Error("trim needs the frames to keep: add --frames SET, such as --frames 120");
        if (!output_) throw Error("trim needs a name for the new trace: add -o FILE");
        const slice::Roots roots{.frames = NumberSet::parse(*frames_), .keepsDiscarded = keepsDiscarded_};
        const run::HeldSignals held;
        const slice::Trimmed trimmed = slice::trim(trace_, roots, *output_, run::HeldSignals::caught());

        warn(trimmed.warnings);
        warn(trimmed.kept.notes);
        if (trimmed.isCopy)
            warn(
                "trimming would have made the trace larger, so the new one is a copy, with the same numbers");
        if (trimmed.kept.outputs.old.empty() && trimmed.kept.outputs.oldCount != 0)
            warn(
                "these frames have no output; the program reads the results of their work in a later frame, "
                "if ever");
        if (json_) {
            printAsJson(trimmed);
        } else {
            printAsText(trimmed);
        }
        return statusOf(ExitCode::Success);
    }

private:
    search::IssueSummary summaryOf(const slice::Trimmed& trimmed) const {
        const slice::Result& kept = trimmed.kept;
        search::IssueSummary summary;
        summary.finding = fmt::format("The attached trace has {} of {}, in {}.", kept.draws.old.size(),
                                      counted(kept.draws.oldCount, "draw"), sizeText(trimmed.size));
        summary.facts = {{"Program", trimmed.whole.program},
                         {"Frames", fmt::format("{} of {}", *frames_, kept.frames.oldCount)}};
        for (const TraceSummary::CapturedDevice& device : trimmed.whole.devices) {
            summary.facts.push_back({"Captured on", search::deviceText({.name = device.name,
                                                                        .driver = device.driver,
                                                                        .apiVersion = device.apiVersion})});
        }
        summary.commands = {invocation(), {"pcap", "replay", *output_}};
        if (trimmed.whole.references != 0 && !kept.outputs.old.empty())
            summary.commands.back().emplace_back("--verify");
        return summary;
    }

    void printAsText(const slice::Trimmed& trimmed) const {
        fmt::print("Wrote {} ({} of {}).\n", printable(*output_), sizeText(trimmed.size),
                   sizeText(trimmed.wholeSize));
        printOrigins("frames", trimmed.kept.frames);
        printOrigins("submits", trimmed.kept.submits);
        printOrigins("draws", trimmed.kept.draws);
        printOrigins("readbacks", trimmed.kept.readbacks);
        printIssueSummary(summaryOf(trimmed));
    }

    void printAsJson(const slice::Trimmed& trimmed) const {
        const slice::Result& kept = trimmed.kept;
        printJson({{"output", *output_},
                   {"size", trimmed.size},
                   {"whole_size", trimmed.wholeSize},
                   {"is_copy", trimmed.isCopy},
                   {"frames", kept.frames.old},
                   {"submits", kept.submits.old},
                   {"draws", kept.draws.old},
                   {"outputs", kept.outputs.old},
                   {"pictures", kept.pictures.old},
                   {"readbacks", kept.readbacks.old},
                   {"queries", kept.queries.old},
                   {"markdown", search::toMarkdown(summaryOf(trimmed))}});
    }

    std::string trace_;
    std::optional<std::string> frames_;
    std::optional<std::string> output_;
    bool keepsDiscarded_ = false;
    bool json_ = false;
};

const Registration<Trim> kTrim("trim", "Keep some frames of a trace, and only what they need",
                               "pcap trim app.pcz --frames 120 -o frame.pcz");

}  // namespace
}  // namespace pcap::cli
