#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <utility>

#include "cli/console.hpp"
#include "cli/fit_output.hpp"
#include "cli/mutation_options.hpp"
#include "cli/target_options.hpp"
#include "replay/inspect/json_text.hpp"
#include "replay/run/logged_replay.hpp"
#include "schema/text.hpp"

namespace pcap::cli {
namespace {

// How many outputs are of some kind, and the names of the first few.
struct FirstFew {
    void add(const run::ReplayedOutput& output) {
        constexpr size_t kShown = 4;
        if (count < kShown) names += (count == 0 ? "" : ", ") + output.name();
        if (count++ == kShown) names += ", ...";
    }

    size_t count = 0;
    std::string names;
};

struct Tally {
    explicit Tally(const run::LoggedReplay& replay) {
        replay.forEachOutput([&](const run::ReplayedOutput& output) {
            const std::optional<bool> matches = output.matchesReference();
            if (!matches) ++unreferenced;
            if (matches == true) ++matching;
            if (matches == false) differing.add(output);
            if (!output.stable) unstable.add(output);
        });
    }

    size_t referenced() const { return matching + differing.count; }
    size_t outputs() const { return referenced() + unreferenced; }

    size_t matching = 0;
    size_t unreferenced = 0;
    FirstFew differing;
    FirstFew unstable;
};

std::string outputJson(const run::ReplayedOutput& output) {
    const std::optional<bool> matches = output.matchesReference();
    return inspect::JsonObject()
        .text("name", output.name())
        .number("frame", output.frame)
        .number("size", output.size)
        .text("hash", fmt::format("{:016x}", output.hash))
        .raw("matches_reference", matches ? fmt::format("{}", *matches) : "null")
        .flag("stable", output.stable)
        .str();
}

// An object's text without its braces.
std::string membersOf(const Json& object) {
    const std::string text = object.dump(-1, ' ', true, Json::error_handler_t::replace);
    return text.substr(1, text.size() - 2);
}

// The outputs are printed one by one, as there may be millions.
void printReplayJson(const run::LoggedReplay& replay, const Tally& tally) {
    const run::Result& result = replay.result;
    Json validation = Json::array();
    for (const run::ValidationMessage& message : result.validation) {
        validation.push_back({{"id", message.id},
                              {"severity", message.isError ? "error" : "warning"},
                              {"count", message.count},
                              {"message", message.text}});
    }
    const bool isJudged = tally.differing.count != 0 || (tally.matching != 0 && !result.failure);
    const Json before{{"device", result.device ? Json(result.device->name) : Json()},
                      {"driver", result.device ? Json(result.device->driver) : Json()},
                      {"complete", result.traceIsComplete},
                      {"doubted", result.isDoubted},
                      {"calls", result.counts.calls},
                      {"frames", result.counts.frames()},
                      {"submits", result.counts.submits},
                      {"draws", result.counts.draws},
                      {"seconds", result.seconds},
                      {"matches_reference", isJudged ? Json(tally.differing.count == 0) : Json()}};
    const Json after{{"validation", validation},
                     {"substitutions", findingsAsJson(result.substitutions)},
                     {"missing", findingsAsJson(result.missing)},
                     {"warnings", result.warnings},
                     {"error", result.failure ? Json(result.failure->what()) : Json()}};
    fmt::print("{{{},\"outputs\":[", membersOf(before));
    const char* separator = "";
    replay.forEachOutput([&](const run::ReplayedOutput& output) {
        fmt::print("{}{}", std::exchange(separator, ","), outputJson(output));
    });
    fmt::print("],{}}}\n", membersOf(after));
}

void printVerdict(const run::Result& result, const Tally& tally) {
    if (tally.outputs() == 0) {
        fmt::print("no outputs: nothing was presented or read back\n");
    } else if (tally.differing.count != 0) {
        const std::string verdict = fmt::format("{} of {} {} from the reference", tally.differing.count,
                                                counted(tally.referenced(), "output"),
                                                tally.differing.count == 1 ? "differs" : "differ");
        fmt::print("{}: {}\n", styled(Style::Red, verdict), tally.differing.names);
    } else if (tally.matching != 0) {
        const bool isWhole = tally.unreferenced == 0 && !result.isDoubted;
        const std::string verdict =
            fmt::format("{} of {} {} the reference", tally.matching, counted(tally.outputs(), "output"),
                        tally.matching == 1 ? "matches" : "match");
        fmt::print("{}{}\n", styled(isWhole ? Style::Green : Style::Yellow, verdict),
                   result.isDoubted ? ", but the capture had doubts (see the warnings)" : "");
    }
    if (tally.unreferenced != 0) {
        fmt::print("{} {} no reference to compare with\n", counted(tally.unreferenced, "output"),
                   tally.unreferenced == 1 ? "has" : "have");
    }
    if (tally.unstable.count != 0) {
        fmt::print("{} changed between loops: {}\n", counted(tally.unstable.count, "output"),
                   tally.unstable.names);
    }
}

class Replay final : public Command {
public:
    void declare(Options& options) override {
        options.positional("TRACE", trace_, "The trace");
        options.option("--out", "DIR", out_,
                       "Write the outputs there, as frame-NNNNNN.png and readback-NNNNNN.bin");
        options.flag("--verify", verify_, "Exit with 1 if an output differs from the trace's reference");
        options.option("--frames", "SET", frames_,
                       "Take outputs from these frames alone, such as 3, 3-7 or 3,9-");
        options.flag("--window", job_.window, "Show the frames in a window");
        options.option("--loop", "N", loops_, "Replay N times, and say which outputs change");
        options.flag("--validate", job_.validate, "Run under the Khronos validation layer");
        options.flag("--json", json_, "Print one JSON value");
        target_.declare(options);
        declareMutations(options, job_.mutations);
    }

    int run() override {
        completeJob();
        checkMutations(job_.trace, job_.mutations);
        run::LoggedReplay replay(job_);
        run::Result& result = replay.result;
        const Tally tally(replay);
        if (!result.failure) result.failure = findEmptyPromise(result, tally);
        warn(result.warnings);
        for (const run::ValidationMessage& message : result.validation) {
            fmt::print(stderr, "pcap: validation ({}): {}\n", counted(message.count, "time"), message.text);
        }
        if (json_ && (result.device || !result.failure)) printReplayJson(replay, tally);
        if (result.failure) throw Error(*result.failure);
        if (!json_) printSummary(result, tally);
        const bool differs = tally.differing.count != 0 || tally.unstable.count != 0;
        return statusOf(verify_ && differs ? ExitCode::Different : ExitCode::Success);
    }

private:
    void completeJob() {
        job_.trace = trace_;
        job_.target = target_.target();
        job_.timeout = target_.timeout();
        job_.loops = loops_.value_or(1);
        if (job_.loops == 0) throw Error("--loop takes a number from 1 up");
        if (frames_) job_.frames = NumberSet::parse(*frames_);
        if (out_ && out_->empty()) throw Error("--out takes a folder");
        job_.exportFolder = out_.value_or("");
    }

    // A run that could not do what it was asked must not pass for one that found nothing wrong.
    std::optional<Error> findEmptyPromise(const run::Result& result, const Tally& tally) const {
        if (job_.frames && job_.frames->first() >= result.counts.frames() && tally.outputs() == 0) {
            return Error(fmt::format("--frames {} matches nothing: the trace has {}, counted from 0",
                                     printable(job_.frames->text()),
                                     counted(result.counts.frames(), "frame")));
        }
        if (!verify_ || tally.referenced() != 0) return std::nullopt;
        if (tally.outputs() == 0)
            return Error("--verify has nothing to check: nothing was presented or read back");
        return Error(
            "--verify has nothing to check: no output has a reference; capture with --reference hash");
    }

    void printSummary(const run::Result& result, const Tally& tally) const {
        fmt::print(
            "replayed {} and {}{} in {:.2f} s{}\n", counted(result.counts.frames(), "frame"),
            counted(result.counts.draws, "draw"), job_.loops > 1 ? fmt::format(" {} times", job_.loops) : "",
            result.seconds,
            result.device ? fmt::format(" on {}, {}", result.device->name, result.device->driver) : "");
        printSubstitutions(result);
        printVerdict(result, tally);
        if (job_.validate && result.validation.empty()) fmt::print("the validation layer reported nothing\n");
        if (out_ && tally.outputs() != 0) {
            fmt::print("wrote {} to {}\n", counted(tally.outputs(), "output"), printable(*out_));
        }
    }

    run::Job job_;
    TargetOptions target_;
    std::string trace_;
    std::optional<std::string> out_;
    std::optional<std::string> frames_;
    std::optional<uint64_t> loops_;
    bool verify_ = false;
    bool json_ = false;
};

const Registration<Replay> kReplay("replay",
                                   "Replay a trace, and say whether its outputs match the reference",
                                   "pcap replay cube.pcz --verify --out frames");

}  // namespace
}  // namespace pcap::cli
