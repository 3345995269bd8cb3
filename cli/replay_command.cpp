#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <utility>

#include "cli/results/output_path.hpp"
#include "cli/results/timing_output.hpp"
#include "cli/support/comparison_output.hpp"
#include "cli/support/console.hpp"
#include "cli/support/fit_output.hpp"
#include "cli/support/mutation_options.hpp"
#include "cli/support/target_options.hpp"
#include "cli/support/unchecked_option.hpp"
#include "cli/support/verification.hpp"
#include "replay/inspect/json_text.hpp"
#include "replay/search/draw/stray_address.hpp"
#include "replay/search/idle_mutations.hpp"
#include "schema/base/text.hpp"
#include "schema/file/device_loss.hpp"

namespace pcap::cli {
namespace {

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

bool losesDevice(const run::Result& result) {
    return result.fault && result.fault->kind == run::Fault::Kind::LostDevice;
}

Json addressesAsJson(const run::Result& result) {
    if (!result.device || result.device->addresses == player::AddressChoice::Auto) return {};
    return result.device->addresses == player::AddressChoice::Same ? "same" : "translated";
}

// An object's text without its braces.
std::string membersOf(const Json& object) {
    const std::string text = object.dump(-1, ' ', true, Json::error_handler_t::replace);
    return text.substr(1, text.size() - 2);
}

// The outputs are printed one by one, as there may be millions.
void printReplayJson(const run::LoggedReplay& replay, const Verification& verification,
                     const std::optional<search::Measurement>& measurement) {
    const run::Result& result = replay.result;
    Json validation = Json::array();
    for (const run::ValidationMessage& message : result.validation) {
        validation.push_back({{"id", message.id},
                              {"severity", message.isError ? "error" : "warning"},
                              {"count", message.count},
                              {"message", message.text}});
    }
    const bool isJudged =
        verification.differing.count != 0 ||
        (verification.matching != 0 && verification.notCompared().empty() && !result.failure);
    const Json before{
        {"device", result.device ? Json(result.device->name) : Json()},
        {"driver", result.device ? Json(result.device->driver) : Json()},
        {"addresses", addressesAsJson(result)},
        {"complete", result.traceIsComplete},
        {"doubted", result.doubts.any},
        {"calls", result.counts.calls},
        {"frames", result.counts.frames()},
        {"submits", result.counts.submits},
        {"draws", result.counts.draws},
        {"seconds", result.seconds},
        {"unchecked", verification.unreferenced.count},
        {"not_compared", verification.notCompared()},
        {"device_lost", {{"in_capture", result.captureLostDevice}, {"in_replay", losesDevice(result)}}},
        {"matches_reference", isJudged ? Json(verification.differing.count == 0) : Json()}};
    Json after{{"validation", validation},
               {"substitutions", findingsAsJson(result.substitutions)},
               {"missing", findingsAsJson(result.missing)},
               {"warnings", result.warnings},
               {"error", result.failure ? Json(result.failure->what()) : Json()}};
    if (measurement) after.update(measurementJson(*measurement));
    fmt::print("{{{},\"outputs\":[", membersOf(before));
    const char* separator = "";
    replay.forEachOutput([&](const run::ReplayedOutput& output) {
        fmt::print("{}{}", std::exchange(separator, ","), outputJson(output));
    });
    fmt::print("],{}}}\n", membersOf(after));
}

class Replay final : public Command {
public:
    void declare(Options& options) override {
        options.positional("TRACE", trace_, "The trace");
        options.option("--out", "DIR", out_,
                       "Write the outputs there: frame-N.png, readback-N.bin and query-N.bin");
        options.flag(
            "--verify", verify_,
            "Exit with 1 if an output differs from the trace's reference, and 2 if one cannot be compared");
        declareAllowUnchecked(options, allowUnchecked_);
        options.option("--frames", "SET", frames_,
                       "Take outputs and times from these frames alone, such as 3, 3-7 or 3,9-");
        options.flag("--window", job_.window, "Show the frames in a window");
        options.option("--loop", "N", loops_, "Replay N times, and say which outputs change");
        options.flag("--measure", measure_, "Time the frames, on the processor and on the device");
        options.option("--repeat", "N", repeats_,
                       "With --measure: time the frames N times, each time from the same state (default 3)");
        options.option("--timeline", "FILE.json", timeline_,
                       "With --measure: write the times in the Trace Event format, which Perfetto opens");
        options.flag("--validate", job_.validate, "Run under the Khronos validation layer");
        options.flag("--force", job_.force, "Try although the device seems to lack something");
        options.flag("--json", json_, "Print one JSON value");
        target_.declare(options);
        declareMutations(options, job_.mutations);
    }

    int run() override {
        completeJob();
        checkMutations(job_.trace, job_.mutations);
        run::LoggedReplay replay(job_);
        run::Result& result = replay.result;
        const Verification verification(replay);
        if (job_.force && !result.missing.empty()) {
            explainForce(result, verification);
        } else if (const std::optional<Error> stray = search::findStrayAddress(job_, result)) {
            result.failure = stray;
        } else if (result.fault) {
            explainFault(result);
        }
        if (!result.failure) result.failure = findEmptyPromise(result, verification);
        if (!result.failure) addWarnings(result, verification);
        std::optional<search::Measurement> measurement;
        if (measure_ && !result.failure) measurement = measurementOf(result);
        warn(result.warnings);
        for (const run::ValidationMessage& message : result.validation) {
            fmt::print(stderr, "pcap: validation ({}): {}\n", counted(message.count, "time"), message.text);
        }
        if (json_ && (result.device || !result.failure)) printReplayJson(replay, verification, measurement);
        if (result.failure) throw Error(*result.failure);
        if (!json_) printSummary(result, verification);
        if (!json_ && measurement) printMeasurement(*measurement);
        if (timeline_) writeTimeline(*timeline_, *measurement);
        if (!json_ && timeline_) fmt::print("\nTimeline: {}\n", printable(*timeline_));
        if (!verify_) return statusOf(ExitCode::Success);
        if (verification.differs()) return statusOf(ExitCode::Different);
        if (const std::vector<std::string> gaps = verification.notCompared();
            !gaps.empty() && !allowUnchecked_)
            throw Error(fmt::format("not compared: {}; {}", joined(gaps, "; "), kAllowUncheckedAdvice));
        return statusOf(ExitCode::Success);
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
        if (measure_) planLaps();
        if (!measure_ && (repeats_ || timeline_)) throw Error("--repeat and --timeline go with --measure");
    }

    void planLaps() {
        constexpr uint64_t kMostRepeats = 100'000;
        if (loops_ || job_.window)
            throw Error("--measure goes with neither --loop nor --window; --repeat loops the frames");
        const uint64_t repeats = repeats_.value_or(3);
        if (repeats == 0 || repeats > kMostRepeats)
            throw Error(fmt::format("--repeat takes a number from 1 to {}", kMostRepeats));
        if (timeline_) requireOutputPath("--timeline", *timeline_, {trace_});
        job_.laps = run::Laps{.ofFrames = repeats, .ofWork = repeats < 5 ? 1U : 3U, .splitsDraws = true};

        constexpr std::chrono::seconds kPause(5);
        job_.onProgress = [=, laps = 1 + repeats + job_.laps->ofWork,
                           next = std::chrono::steady_clock::now() +
                                  kPause](const player::Progress& now) mutable {
            if (std::chrono::steady_clock::now() < next) return;
            next += kPause;
            printProgress(fmt::format("replay {} of {}, frame {}", now.lap + 1, laps,
                                      (now.presents != 0 ? now.presents : now.submits).load()));
        };
    }

    search::Measurement measurementOf(run::Result& result) const {
        if (job_.validate) result.warnings.emplace_back("the times include the validation layer's");
        if (result.device && result.device->addresses == player::AddressChoice::Translate) {
            result.warnings.emplace_back(
                "with translated addresses, shaders do more work, and a driver that compiles at their first "
                "use does so in the timed frames");
        }
        return search::summarizeLaps(job_, result);
    }

    // A driver that is given what it lacks may do anything, so nothing that follows is its fault.
    void explainForce(run::Result& result, const Verification& verification) const {
        for (const player::Finding& need : result.missing)
            result.warnings.push_back(
                fmt::format("--force: {} needs {}, which the device lacks", need.place(), need.what));
        if (!result.fault && (result.failure || !verify_ || !verification.differs())) return;
        result.failure =
            Error(fmt::format("{}; that says nothing of the driver, since it lacks what the trace needs",
                              result.failure ? result.failure->what() : "outputs differ from the reference"),
                  ExitCode::Unsupported);
    }

    void explainFault(run::Result& result) const {
        if (const std::optional<Error> failure = run::failureOfValidationLayer(job_, result)) {
            result.failure = failure;
            return;
        }
        std::optional<DeviceLoss> loss;
        try {
            loss = findDeviceLoss(job_.trace);
        } catch (const Error& error) {
            result.warnings.emplace_back(error.what());
        }
        result.captureLostDevice = loss.has_value();
        if (!loss) return;
        result.failure =
            Error(fmt::format("{}; the device was lost {} in {}", result.failure->what(),
                              losesDevice(result) ? "again, as it was during capture" : "during capture,",
                              loss->place()),
                  result.failure->code());
    }

    void addWarnings(run::Result& result, const Verification& verification) const {
        if (const auto leftOut = verification.coverage.framesLeftOut(job_, result))
            result.warnings.push_back(*leftOut);
        if (verification.differs() || verification.matching == 0) return;
        for (const std::string& warning : search::idleMutations(job_, verification.coverage.draws()))
            result.warnings.push_back(warning);
    }

    // A run that could not do what it was asked must not pass for one that found nothing wrong.
    std::optional<Error> findEmptyPromise(const run::Result& result, const Verification& verification) const {
        if (job_.frames && job_.frames->first() >= result.counts.frames() && verification.outputs() == 0) {
            return Error(fmt::format("--frames {} matches nothing: the trace has {}, counted from 0",
                                     printable(job_.frames->text()),
                                     counted(result.counts.frames(), "frame")));
        }
        if (!verify_ || verification.referenced() != 0) return std::nullopt;
        if (verification.outputs() == 0)
            return Error("--verify has nothing to check: nothing was presented or read back");
        return Error("--verify has nothing to check: " + whyNoReference(trace_));
    }

    void printSummary(const run::Result& result, const Verification& verification) const {
        fmt::print(
            "replayed {} and {}{} in {:.2f} s{}\n", counted(result.counts.frames(), "frame"),
            counted(result.counts.draws, "draw"), job_.loops > 1 ? fmt::format(" {} times", job_.loops) : "",
            result.seconds,
            result.device ? fmt::format(" on {}, {}", result.device->name, result.device->driver) : "");
        printSubstitutions(result);
        verification.print();
        if (job_.validate && result.validation.empty()) fmt::print("the validation layer reported nothing\n");
        if (out_ && verification.outputs() != 0) {
            fmt::print("wrote {} to {}\n", counted(verification.outputs(), "output"), printable(*out_));
        }
        if (result.captureLostDevice)
            fmt::print("the device was lost during capture, and was not lost again in this replay\n");
        if (!result.traceIsComplete) {
            fmt::print(
                "the trace is cut short: the replay got through {}, {} and {}, and says nothing of what came "
                "later\n",
                counted(result.counts.frames(), "frame"), counted(result.counts.draws, "draw"),
                counted(result.counts.calls, "call"));
        }
    }

    run::Job job_;
    TargetOptions target_;
    std::string trace_;
    std::optional<std::string> out_;
    std::optional<std::string> frames_;
    std::optional<uint64_t> loops_;
    std::optional<uint64_t> repeats_;
    std::optional<std::string> timeline_;
    bool measure_ = false;
    bool verify_ = false;
    bool allowUnchecked_ = false;
    bool json_ = false;
};

const Registration<Replay> kReplay("replay",
                                   "Replay a trace, and say whether its outputs match the reference",
                                   "pcap replay cube.pcz --verify --out frames");

}  // namespace
}  // namespace pcap::cli
