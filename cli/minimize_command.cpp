#include <fmt/format.h>

#include <chrono>
#include <nlohmann/json.hpp>

#include "cli/command.hpp"
#include "cli/support/comparison_output.hpp"
#include "cli/support/compression_option.hpp"
#include "cli/support/console.hpp"
#include "cli/support/issue_summary.hpp"
#include "cli/support/target_options.hpp"
#include "cli/support/tolerance_options.hpp"
#include "replay/mutate/save.hpp"
#include "replay/run/system/process.hpp"
#include "replay/search/minimize/minimize.hpp"
#include "schema/base/text.hpp"

namespace pcap::cli {
namespace {

using minimize::Symptom;

struct SymptomWords {
    const char* name;
    const char* finding;
};

SymptomWords wordsFor(Symptom symptom) {
    switch (symptom) {
        case Symptom::Difference:
            return {"difference", "Two drivers give different outputs"};
        case Symptom::Crash:
            return {"crash", "The driver crashes"};
        case Symptom::Hang:
            return {"hang", "The driver hangs"};
        case Symptom::LostDevice:
            return {"lost-device", "The driver loses the device"};
        case Symptom::Test:
            return {"test", "The test command succeeds"};
        default:
            return {"none", "There is no fault"};
    }
}

std::string tallyText(const minimize::Tally& tally) {
    return fmt::format("{}, {}, {}, {}", counted(tally.counts.frames(), "frame"),
                       counted(tally.counts.draws, "draw"), counted(tally.counts.calls, "call"),
                       sizeText(tally.size));
}

Json tallyJson(const std::optional<minimize::Tally>& tally) {
    if (!tally) return {};
    const TraceCounts& counts = tally->counts;
    return {{"frames", counts.frames()}, {"submits", counts.submits}, {"draws", counts.draws},
            {"pushes", counts.pushes},   {"calls", counts.calls},     {"size", tally->size}};
}

// A line for each step that helped, and one now and then while a step goes on.
class StepLog {
public:
    void operator()(const minimize::Progress& progress) {
        const auto now = std::chrono::steady_clock::now();
        if (progress.step != latest_.step && tallyText(latest_.best) != printed_ && !latest_.step.empty())
            print(now);
        latest_ = progress;
        if (printed_.empty() || now - printedAt_ > std::chrono::seconds(5)) print(now);
    }

private:
    void print(std::chrono::steady_clock::time_point now) {
        printed_ = tallyText(latest_.best);
        printedAt_ = now;
        fmt::print(stderr, "try {:<4} {:<28} {}\n", latest_.tries, latest_.step, printed_);
    }

    minimize::Progress latest_;
    std::string printed_;
    std::chrono::steady_clock::time_point printedAt_;
};

class Minimize final : public Command {
public:
    void declare(Options& options) override {
        options.positional("TRACE", trace_, "The trace that shows the fault; it stays as it is");
        options.option("-o,--output", "FILE", output_, "The smaller trace; on Ctrl-C, the best so far");
        targets_.declare(
            options, "Call the driver hung after this long in one call (default 10 for the faulty driver)");
        options.flag("--crash", crash_, "The fault is a crash, a hang or a lost device, at the same call");
        options.option("--test", "COMMAND", test_,
                       "The fault is that this shell command succeeds, given a trace as its last argument");
        tolerance_.declare(options);
        compression_.declare(options);
        options.flag("--json", json_, "Print the result as JSON");
    }

    int run() override {
        const minimize::Request request{.trace = trace_,
                                        .output = output_.value_or(""),
                                        .targets = targets_.targets(),
                                        .testCommand = test_,
                                        .onlyDeath = crash_,
                                        .tolerance = tolerance_.value(),
                                        .timeout = targets_.givenTimeout(),
                                        .compression = compression_.value(),
                                        .stop = run::HeldSignals::caught(),
                                        .report = StepLog()};
        requireSense(request);
        // The first folder takes the signals for itself, so it has to come before they are held.
        const run::TemporaryFolder folder;
        const run::HeldSignals held;
        const minimize::Result result = minimize::minimize(request, folder.path());

        warn(result.warnings);
        if (json_) {
            printJson(resultJson(request, result));
        } else {
            print(request, result);
        }
        std::fflush(stdout);
        if (result.wasInterrupted) return run::ExitStatus{.signal = run::HeldSignals::caught()}.shellStatus();
        return statusOf(result.symptom == Symptom::None ? ExitCode::Different : ExitCode::Success);
    }

private:
    void requireSense(const minimize::Request& request) const {
        const size_t targets = request.targets.size();
        if (targets > 2)
            throw Error("minimize takes at most two drivers or devices: the good one, then the bad");
        if (test_ && (crash_ || targets == 2))
            throw Error("--test says what the fault is, so it goes with neither --crash nor a second driver");
        if (test_ && trimmed(*test_).empty()) throw Error("--test needs a command");
        if (!test_ && !crash_ && targets != 2)
            throw Error("say what the fault is: --driver GOOD --driver BAD, --crash, or --test COMMAND");
        if ((test_ || crash_) && !request.tolerance.isExact())
            throw Error("--tolerance and --max-pixels are for a difference between two drivers");
        if (!output_) throw Error("minimize needs a name for the new trace: add -o FILE");
        mutate::checkOutputPath(trace_, *output_);
    }

    // The command that shows the fault in the result.
    std::vector<std::string> repeatCommand(const minimize::Request& request,
                                           const minimize::Result& result) const {
        if (test_) return run::shellCommand(*test_, *output_);
        const bool isDifference = result.symptom == Symptom::Difference;
        std::vector<std::string> words{"pcap", isDifference ? "diff" : "replay", *output_};
        for (const run::Target& target : std::span(request.targets).last(isDifference ? 2 : 1)) {
            addTargetWords(words, target);
        }
        if (isDifference) {
            for (const std::string& word : request.tolerance.options()) words.push_back(word);
        }
        if (result.hangSeconds.value_or(0) != 0)
            words.insert(words.end(), {"--timeout", fmt::format("{}", *result.hangSeconds)});
        return words;
    }

    search::IssueSummary summarize(const minimize::Request& request, const minimize::Result& result) const {
        search::IssueSummary summary{
            .finding = fmt::format("{} on a trace of {}.", wordsFor(result.symptom).finding,
                                   counted(result.after->counts.draws, "draw")),
            .commands = {repeatCommand(request, result)}};
        for (size_t index = 0; index < request.targets.size(); ++index) {
            const char* ofTwo = index == 0 ? "Good" : "Bad";
            const char* label = request.targets.size() == 2 ? ofTwo : "Driver";
            if (!test_) summary.addDriver(label, request.targets[index].driver, result.devices[index]);
        }
        if (!test_) summary.facts.push_back({"Fault", result.evidence});
        summary.facts.push_back({"Trace", fmt::format("{}: {}", *output_, tallyText(*result.after))});
        std::string origin = fmt::format("{}: {}", trace_, tallyText(result.before));
        if (result.firstDraw) origin += fmt::format("; draw {} is the first to differ", *result.firstDraw);
        summary.facts.push_back({"Made from", origin});
        summary.facts.push_back({"Validation layer", validationText(result)});
        return summary;
    }

    static std::string validationText(const minimize::Result& result) {
        if (!result.wasValidated) return "not run";
        if (result.validationIds.empty()) return "no message";
        return joined(result.validationIds) + ", as in the input";
    }

    Json resultJson(const minimize::Request& request, const minimize::Result& result) const {
        const auto unlessNull = [](bool isKnown, const std::string& text) {
            return isKnown ? Json(text) : Json();
        };
        const bool isWritten = result.after.has_value();
        return {{"fault", unlessNull(result.symptom != Symptom::None, wordsFor(result.symptom).name)},
                {"message", result.evidence},
                {"output", unlessNull(isWritten, *output_)},
                {"first_draw", orNull(result.firstDraw)},
                {"before", tallyJson(result.before)},
                {"after", tallyJson(result.after)},
                {"tries", result.tries},
                {"interrupted", result.wasInterrupted},
                {"validated", result.wasValidated},
                {"validation", result.validationIds},
                {"not_checked", result.unchecked},
                {"warnings", result.warnings},
                {"markdown", unlessNull(isWritten, isWritten ? toMarkdown(summarize(request, result)) : "")}};
    }

    void print(const minimize::Request& request, const minimize::Result& result) const {
        if (!result.after) {
            fmt::print("{}. Nothing was written.\n", result.wasInterrupted
                                                         ? "Interrupted before the fault was seen"
                                                         : "No fault to search for: " + result.evidence);
            return;
        }
        fmt::print("{} {}: {}, after {} {}.\n",
                   result.wasInterrupted ? "Interrupted. The best so far is" : "Wrote", printable(*output_),
                   tallyText(*result.after), result.tries, result.tries == 1 ? "try" : "tries");
        for (const std::string& gap : result.unchecked) fmt::print("  not checked: {}\n", gap);
        printIssueSummary(summarize(request, result));
    }

    TargetOptions targets_;
    ToleranceOptions tolerance_;
    CompressionOption compression_;
    std::string trace_;
    std::optional<std::string> output_;
    std::optional<std::string> test_;
    bool crash_ = false;
    bool json_ = false;
};

const Registration<Minimize> kMinimize("minimize", "Find the smallest trace that still shows a fault",
                                       "pcap minimize app.pcz --driver good/ --driver bad/ -o small.pcz");

}  // namespace
}  // namespace pcap::cli
