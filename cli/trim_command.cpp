#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <nlohmann/json.hpp>

#include "cli/command.hpp"
#include "cli/support/comparison_output.hpp"
#include "cli/support/compression_option.hpp"
#include "cli/support/console.hpp"
#include "cli/support/issue_summary.hpp"
#include "cli/support/target_options.hpp"
#include "replay/mutate/save.hpp"
#include "replay/run/system/process.hpp"
#include "replay/search/baking.hpp"
#include "replay/search/blank/blanking.hpp"
#include "replay/slice/trim.hpp"
#include "schema/base/text.hpp"
#include "schema/file/trace_reader.hpp"

namespace pcap::cli {
namespace {

// "25MB", "1.5 GiB" or "4096". Nothing for any other text, or for no bytes.
std::optional<uint64_t> parseSize(std::string_view text) {
    text = trimmed(text);
    double number = 0;
    const auto [end, error] =
        std::from_chars(text.data(), text.data() + text.size(), number, std::chars_format::fixed);
    std::string unit = lowerCase(trimmed(text.substr(end - text.data())));
    if (unit.ends_with('b')) unit.pop_back();
    constexpr std::array<std::pair<std::string_view, double>, 7> kUnits{
        {{"", 1}, {"k", 1e3}, {"m", 1e6}, {"g", 1e9}, {"ki", 1 << 10}, {"mi", 1 << 20}, {"gi", 1 << 30}}};
    const auto* known = std::ranges::find(kUnits, unit, [](const auto& each) { return each.first; });
    if (error != std::errc{} || known == kUnits.end()) return std::nullopt;
    number *= known->second;
    return number >= 1 && number < 1e18 ? std::optional(static_cast<uint64_t>(number)) : std::nullopt;
}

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

std::string bakedOn(const slice::Trimmed& trimmed) {
    return trimmed.whole.snapshot ? trimmed.whole.snapshot->bakedOn : "";
}

uint64_t frameCountOf(const std::filesystem::path& trace) {
    TraceCounter counter;
    TraceReader(trace).readInto(counter);
    return counter.counts().frames();
}

class Trim final : public Command {
public:
    void declare(Options& options) override {
        options.positional("TRACE", trace_, "The trace to read; it stays as it is");
        options.option("--frames", "SET", frames_, "The frames to keep, such as 3, 3-7 or 3,9-");
        options.option("-o,--output", "FILE", output_, "The new trace");
        options.flag("--keep-discarded", keepsDiscarded_,
                     "Also keep the work behind image content that the program discards and then reads");
        options.flag("--bake", bakes_, "Put a snapshot in the place of the earlier work; it replays that");
        options.option("--max-size", "SIZE", maxSize_,
                       "Blank uploads that no output depends on until the file fits, as in 25MB; it replays");
        compression_.declare(options);
        targets_.declare(options);
        options.flag("--json", json_, "Print the result as JSON");
    }

    int run() override {
        if (!frames_) throw Error("trim needs the frames to keep: add --frames SET, such as --frames 120");
        if (!output_) throw Error("trim needs a name for the new trace: add -o FILE");
        const slice::Roots roots{.frames = NumberSet::parse(*frames_), .keepsDiscarded = keepsDiscarded_};
        if (!maxSize_ && !bakes_ && targets_.namesTarget())
            throw Error(
                "--driver and --device say where --bake and --max-size replay, so they go only with those");
        const slice::Trimmed trimmed = maxSize_ || bakes_ ? trimWithReplays(roots) : trimAlone(roots);
        if (blanking_ && !blanking_->fits) return refuseSize();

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
    slice::Trimmed trimAlone(const slice::Roots& roots) const {
        const run::HeldSignals held;
        return slice::trim(trace_, roots, *output_, compression_.value(), run::HeldSignals::caught());
    }

    slice::Trimmed trimWithReplays(slice::Roots roots) {
        const std::optional<uint64_t> maxSize = maxSize_ ? parseSize(*maxSize_) : std::nullopt;
        if (maxSize_ && !maxSize)
            throw Error(
                fmt::format("--max-size '{}' is no size; write one as 25MB or 512KiB", printable(*maxSize_)));
        if (!maxSize_ && targets_.targets().size() > 1)
            throw Error("--bake replays on one driver, so give --driver once");
        mutate::checkOutputPath(trace_, *output_);
        // The first folder takes the signals for itself, so it has to come before they are held.
        const run::TemporaryFolder folder;
        const run::HeldSignals held;
        const std::atomic<int>& stop = run::HeldSignals::caught();
        std::filesystem::path source = trace_;
        std::optional<search::Baked> baked;
        if (bakes_ && roots.frames->first() != 0) {
            slice::requireFrames(*roots.frames, frameCountOf(source));
            source = folder.path() / "baked.pcz";
            baked.emplace(run::Job{.trace = trace_,
                                   .target = targets_.targets().front(),
                                   .timeout = targets_.timeout(),
                                   .stop = &stop},
                          roots.frames->first(), source, printProgress);
            roots.frames = baked->shifted(*roots.frames);
        }
        const std::filesystem::path slice =
            maxSize ? folder.path() / "slice.pcz" : std::filesystem::path(*output_);
        slice::Trimmed trimmed =
            slice::trim(source, roots, slice, maxSize ? Compression() : compression_.value(), stop);
        if (baked) baked->relate(trimmed);
        if (!maxSize) return trimmed;
        blanking_ = search::blankToFit({slice, *output_, *maxSize, targets_.targets(), targets_.timeout(),
                                        compression_.value(), stop, printProgress},
                                       folder.path());
        trimmed.size = blanking_->size;
        return trimmed;
    }

    int refuseSize() const {
        Json obstacles = Json::array();
        for (const slice::SizeShare& share : blanking_->obstacles)
            obstacles.push_back({{"what", share.what}, {"bytes", share.bytes}});
        if (json_) {
            printJson({{"output", nullptr}, {"size", blanking_->size}, {"in_the_way", obstacles}});
        } else {
            fmt::print(
                "It does not fit into {}: with the same outputs it takes {}. Nothing was written. In the way "
                "are:\n",
                printable(*maxSize_), sizeText(blanking_->size));
            for (const slice::SizeShare& share : blanking_->obstacles)
                fmt::print("  {:>10}  {}\n", sizeText(share.bytes), share.what);
        }
        return statusOf(ExitCode::Different);
    }

    uint64_t blankedBytes() const { return blanking_ ? blanking_->blankedBytes : 0; }

    std::string blankingText() const {
        return fmt::format("{} in {}, which no output depends on with {}", sizeText(blankedBytes()),
                           counted(blanking_->blankedResources, "resource"),
                           joined(blanking_->devices, " or with "));
    }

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
        if (!bakedOn(trimmed).empty()) summary.facts.push_back({"Baked on", bakedOn(trimmed)});
        if (blankedBytes() != 0) summary.facts.push_back({"Blanked", blankingText()});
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
        if (!bakedOn(trimmed).empty())
            fmt::print("  {:<10} on {}; a fault of that driver in the earlier frames is baked in\n", "baked",
                       bakedOn(trimmed));
        if (blankedBytes() != 0) fmt::print("  {:<10} {}\n", "blanked", blankingText());
        printIssueSummary(summaryOf(trimmed));
    }

    void printAsJson(const slice::Trimmed& trimmed) const {
        const slice::Result& kept = trimmed.kept;
        printJson({{"output", *output_},
                   {"size", trimmed.size},
                   {"whole_size", trimmed.wholeSize},
                   {"is_copy", trimmed.isCopy},
                   {"blanked_bytes", blankedBytes()},
                   {"baked_on", bakedOn(trimmed).empty() ? Json() : Json(bakedOn(trimmed))},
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
    std::optional<std::string> maxSize_;
    CompressionOption compression_;
    TargetOptions targets_;
    std::optional<search::Blanking> blanking_;
    bool bakes_ = false;
    bool keepsDiscarded_ = false;
    bool json_ = false;
};

const Registration<Trim> kTrim("trim", "Keep some frames of a trace, and only what they need",
                               "pcap trim app.pcz --frames 120 -o frame.pcz");

}  // namespace
}  // namespace pcap::cli
