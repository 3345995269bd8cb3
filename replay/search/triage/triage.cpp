#include "replay/search/triage/triage.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "replay/run/system/process.hpp"
#include "replay/search/draw/stray_address.hpp"
#include "replay/search/markdown.hpp"
#include "replay/search/triage/rounding.hpp"
#include "replay/search/triage/validation.hpp"
#include "replay/search/triage/workarounds.hpp"
#include "schema/base/text.hpp"
#include "schema/file/trace_reader.hpp"
#include "schema/file/trace_summary.hpp"

namespace pcap::search {
namespace {

bool isRuleBreak(const inspect::Finding& finding) {
    return finding.severity == inspect::Severity::Error;
}

// Using over 128 bytes is no grey area: a device that advertises more must handle them correctly.
bool isGreyArea(const inspect::Finding& finding) {
    return !isRuleBreak(finding) && finding.rule != "over-128-bytes";
}

// Some mistakes give the shaders values that the program did not mean, but the result is still well defined.
bool leavesDriverAChoice(const inspect::Finding& finding) {
    return isGreyArea(finding) && finding.rule != "struct-layout-mismatch" &&
           finding.rule != "stage-blocks-clash";
}

bool mayConcern(const inspect::Finding& finding, std::optional<uint64_t> draw) {
    return !draw || !finding.draw ||
           (*finding.draw <= *draw && *draw <= finding.lastDraw.value_or(*finding.draw));
}

bool mayReadUnsetBytes(const inspect::DrawDescription& draw) {
    const auto isUnset = [](const inspect::ByteDescription& byte) { return byte.used && !byte.value; };
    return std::ranges::any_of(draw.stages, [&](const inspect::StageDescription& stage) {
        return !stage.problem.empty() || std::ranges::any_of(stage.bytes, isUnset);
    });
}

// How the driver may have failed during capture. The signal is unknown if the layer was enabled through
// environment variables.
std::optional<std::string> failureInCapture(const TraceSummary& summary) {
    if (summary.lostDevice) return "lost the device";
    const run::ExitStatus ending{.signal = static_cast<int>(summary.signal)};
    if (summary.isComplete() || summary.unreturned.empty() || (ending.signal != 0 && !ending.isFault()))
        return {};
    return fmt::format("died in {}", infoOf(summary.unreturned.front()).name);
}

class Triage {
public:
    explicit Triage(const TriageRequest& request)
        : request_(request), plain_(request.job), trials_(plain_, result_.unstable) {
        result_.trials = allTrials();
    }

    TriageResult run() {
        check();
        if (replayPlainly()) {
            runValidation();
            runTrials();
            noteLimits();
            if (!blameUnsetBytes() && !breaksRules_) weighEffects();
        }
        if (request_.against) confront();
        decide();
        return std::move(result_);
    }

private:
    void check() {
        request_.progress("checking the rules");
        TraceReader reader(request_.job.trace);
        inspect::Checker checker;
        TraceSummarizer summarizer;
        while (const Call* call = reader.next()) {
            checker.consume(*call);
            summarizer.consume(*call);
        }
        checker.finish();
        summary_ = summarizer.summary();
        result_.findings = checker.result().findings;
        result_.notExamined = reader.warnings();

        const auto broken = std::ranges::find_if(result_.findings, isRuleBreak);
        breaksRules_ = broken != result_.findings.end();
        mayReadUnsetBytes_ = std::ranges::any_of(result_.findings, [](const inspect::Finding& finding) {
            return finding.isAboutUnsetBytes() || finding.rule == "not-checked";
        });
        if (breaksRules_) charges_.push_back("the program breaks " + broken->rule);
    }

    // Returns whether there is a result to hold rewrites against.
    bool replayPlainly() {
        request_.progress("replaying the trace as it is");
        const run::Result& played = plain_.result();
        result_.device = played.device;
        const std::optional<Error> stray = findStrayAddress(plain_.job(), played);
        if (played.failure && !(isDriverFault(played) && played.device)) {
            const Error failure = stray.value_or(*played.failure);
            if (!breaksRules_) throw Error(failure);
            result_.notExamined.push_back(fmt::format("the outputs, since {}", failure.what()));
            return false;
        }
        if (stray) doubts_.emplace_back(stray->what());
        isCapturedDevice_ = played.device && played.device->isAsCaptured;
        result_.fault = played.failure;
        if (breaksRules_ && !mayReadUnsetBytes_) return true;

        const run::Result again =
            played.failure ? replayLike(played, plain_.job()) : plain_.repeat(result_.unstable);
        if (!played.failure) result_.fault = again.failure;
        if (played.failure.has_value() == again.failure.has_value()) return true;
        doubts_.emplace_back(
            "the driver failed in one of two equal replays, so no rewrite could prove anything");
        return false;
    }

    void runValidation() {
        Validation validation{.gap = "--no-validate was given"};
        if (request_.validate) {
            request_.progress("replaying it under the validation layer");
            validation = validate(plain_.job(), plain_.result(), summary_);
        }
        layerJudges_ = validation.gap.empty();
        if (!layerJudges_)
            result_.notExamined.push_back("rules beyond push constants and specialization: " +
                                          validation.gap);
        if (!validation.doubt.empty())
            result_.notExamined.push_back("the newest rules, since " + validation.doubt);
        result_.validationErrors = std::move(validation.errors);
        if (result_.validationErrors.empty()) return;
        const std::string text = "the validation layer reports " + result_.validationErrors.front().id;
        if (!validation.doubt.empty()) {
            doubts_.push_back(fmt::format("{}, which may be false: {}", text, validation.doubt));
        } else if (isCapturedDevice_ && plain_.result().substitutions.empty()) {
            charges_.push_back(text);
        } else {
            doubts_.push_back(text + ", which the program might not have broken on this device");
        }
    }

    void runTrials() {
        for (Trial& trial : result_.trials) {
            if (breaksRules_ && !(trial.isPrefill() && mayReadUnsetBytes_)) continue;
            if (ranAsUniformBuffer(plain_.result()) && trial.changesPushes() && !trial.isPrefill()) continue;
            request_.progress("trying " + trial.name);
            trials_.run(trial);
        }
        trials_.confirm(result_.trials);
        for (Trial& trial : result_.trials) {
            if (trial.name == "optimize" && trial.effect == Effect::ChangesOutput &&
                onlyRounds(plain_, *trials_.sourceOf(trial), result_.unstable))
                trial.effect = Effect::Rounds;
        }
    }

    void noteLimits() {
        const run::Result& played = plain_.result();
        std::vector<std::string>& gaps = result_.notExamined;
        for (const std::string& warning : played.warnings) {
            if (std::ranges::count(gaps, warning) == 0) gaps.push_back(warning);
        }
        for (const player::Finding& change : played.substitutions)
            gaps.push_back("substituted: " + change.what);
        if (breaksRules_)
            gaps.emplace_back("the driver: on a trace that breaks a rule, a rewrite proves nothing");
        for (const Trial& trial : result_.trials) {
            if (trial.effect == Effect::NotApplied)
                gaps.push_back(fmt::format("{}, which cannot be applied", trial.name));
            gaps.insert(gaps.end(), trial.gaps.begin(), trial.gaps.end());
        }
        if (!result_.unstable.empty()) {
            gaps.push_back(fmt::format("{} of {}, which vary from run to run; the first is {}",
                                       result_.unstable.size(), counted(played.outputs.size(), "output"),
                                       *result_.unstable.begin()));
        }
        if (played.failure) return;
        if (const std::optional<std::string> unseen = unseenDraws(played)) gaps.push_back(*unseen);
    }

    // Finds the draw at which two replays part. Returns false if they no longer do.
    bool locate(ReplaySource& before, ReplaySource& after) {
        for (ReplaySource* side : {&before, &after}) {
            if (!side->result().failure) continue;
            result_.firstDraw = findFatalDraw(side->job(), side->result(), request_.progress);
            return true;
        }
        request_.progress("looking for the first differing draw");
        const compare::Comparison& comparison =
            result_.comparison.emplace(compareStableOutputs(before, after, result_.unstable, {}));
        if (comparison.verdict() != compare::Verdict::Different) return false;
        result_.firstDraw = findFirstDraw(before, after, comparison, {});
        exhibited_ = {&before, &after};
        return true;
    }

    bool differ(ReplaySource* first, ReplaySource* second) const {
        if (first == nullptr || second == nullptr) return false;
        const bool firstFails = first->result().failure.has_value();
        if (firstFails != second->result().failure.has_value()) return true;
        return !firstFails && !trials_.differences(*first, *second).empty();
    }

    // If no shader can read unset bytes, a prefill that changes an output is the driver's fault.
    bool blameUnsetBytes() {
        if (!mayReadUnsetBytes_) return false;
        const auto prefill = std::ranges::find_if(result_.trials, &Trial::isPrefill);
        const Trial& zeros = prefill[0];
        const Trial& ones = prefill[1];
        if (zeros.effect == Effect::Unsteady || ones.effect == Effect::Unsteady) return false;
        ReplaySource* before = trials_.sourceOf(zeros);
        ReplaySource* after = trials_.sourceOf(ones);
        if (!differ(before, after)) {
            unsetBytesAreHarmless_ = zeros.effect == Effect::Same && ones.effect == Effect::Same;
            if (ones.effect != Effect::ChangesOutput) return false;
            before = &plain_;
        }
        if (!locate(*before, *after)) return false;
        if (const std::optional<uint64_t> draw = result_.firstDraw->draw) {
            inspect::DrawDescription unfilled = describeDraw(plain_.job(), *draw);
            if (!mayReadUnsetBytes(unfilled)) {
                result_.firstDraw.reset();
                result_.comparison.reset();
                return false;
            }
            result_.firstDraw->before = std::move(unfilled);
        }
        result_.witness = ones.name;
        charges_.emplace_back("push-constant bytes that the program never set reach an output");
        return true;
    }

    void weighEffects() {
        const std::vector<const Trial*> workarounds =
            findWorkarounds(result_.trials, trials_, plain_, result_.unstable, !isCapturedDevice_);
        const auto first = std::ranges::find_if(result_.trials, &Trial::hasEffect);
        if (first == result_.trials.end()) {
            if (!plain_.result().failure) return;
            doubts_.emplace_back("the driver fails, and no rewrite ends that");
            locate(plain_, plain_);
            return;
        }
        const Trial& witness = workarounds.empty() ? *first : *workarounds.front();
        ReplaySource& rewritten = *trials_.sourceOf(witness);
        if (!locate(plain_, rewritten)) {
            doubts_.push_back(fmt::format("{} changed an output, but not every time", witness.name));
            return;
        }
        result_.witness = witness.name;
        const std::string effect = fmt::format("{} {}", witness.name, describe(witness.effect));
        if (const std::optional<std::string> excuse = excuseFor(witness, rewritten)) {
            doubts_.insert(doubts_.begin(), fmt::format("{}, but {}", effect, *excuse));
        } else if (!doubts_.empty() || !charges_.empty()) {
            doubts_.push_back(effect + ", which proves nothing unless the trace is valid");
        } else {
            proof_ = "the trace is valid, and " + effect;
            for (const Trial* trial : workarounds) result_.workarounds.push_back(trial->name);
        }
    }

    // A reason why the rewrite might have this effect even on a correct driver, if there is one.
    std::optional<std::string> excuseFor(const Trial& witness, ReplaySource& rewritten) {
        const FirstDraw& first = result_.firstDraw.value();
        if (witness.name == "barriers")
            return "that may be a race of the program's own, as well as the driver's";
        if (witness.provesNothing())
            return "a shader that reads what is undefined would do that on a sound driver too";
        if (witness.name == "general-layouts" && !layerJudges_)
            return "the validation layer has not checked the program's layouts";
        for (const inspect::Finding& finding : result_.findings) {
            if (finding.isAboutUnsetBytes() && unsetBytesAreHarmless_) continue;
            if (leavesDriverAChoice(finding) && mayConcern(finding, first.draw))
                return fmt::format("the warning {} may leave the driver that choice", finding.rule);
        }
        if (witness.effect == Effect::ChangesOutput && witness.changesShaders()) {
            request_.progress("seeing whether rounding explains it");
            const std::optional<bool> mayRound = mayBeRounding(plain_, rewritten, result_.unstable, first);
            if (!mayRound) return "a replay failed while rounding was being ruled out";
            if (*mayRound) return "a shader in another form may round otherwise, and that would explain it";
        }
        if (!layerJudges_ || !result_.validationErrors.empty() || plain_.result().failure)
            return std::nullopt;
        request_.progress("validating the rewritten trace");
        const Validation validation = validate(rewritten.job(), rewritten.result(), summary_);
        if (validation.errors.empty()) return std::nullopt;
        return fmt::format("the rewritten trace breaks {}", validation.errors.front().id);
    }

    // Collects the reasons not to call the result clean, even though no rewrite changed anything.
    void doubtCleanness() {
        const run::Result& played = plain_.result();
        const auto grey = std::ranges::find_if(result_.findings, isGreyArea);
        if (grey != result_.findings.end()) doubts_.push_back("`pcap check` warns of " + grey->rule);
        if (!result_.unstable.empty()) doubts_.emplace_back("some outputs vary from run to run");
        if (played.doubts.any) doubts_.emplace_back("the trace may not do what the program did");
        if (ranAsUniformBuffer(played)) {
            doubts_.emplace_back("this device has too few bytes of push constants, so the replay used none");
        }
        for (const Trial& trial : result_.trials) {
            if (trial.effect == Effect::Unsteady)
                doubts_.push_back(fmt::format("{} fails now and then", trial.name));
        }
        const auto has = [&](Effect effect) {
            return std::ranges::count(result_.trials, effect, &Trial::effect) != 0;
        };
        if (played.failure) return;
        if (const auto failure = isCapturedDevice_ ? failureInCapture(summary_) : std::nullopt)
            doubts_.push_back(
                fmt::format("the program {} on this same driver, and the replay does not", *failure));
        if (has(Effect::NotApplied) && !has(Effect::Same))
            doubts_.emplace_back("no rewrite could be applied");
        if (played.outputs.empty())
            doubts_.emplace_back("the trace has no output in which a fault could show");
        if (result_.witness || matchesReference(played, result_.unstable) != false) return;
        if (isCapturedDevice_) {
            doubts_.emplace_back("the outputs are not those of the capture on this same driver");
        } else {
            result_.differsFromCapture = true;
            if (!request_.against)
                result_.notExamined.emplace_back(
                    "why the outputs are not those of the capture, on another driver; `pcap diff` compares "
                    "two");
        }
    }

    void confront() {
        if (plain_.result().failure) {
            result_.notExamined.emplace_back(
                "the other driver, since the replay fails on this one; `pcap diff` compares the two");
            return;
        }
        run::Job job = plain_.job();
        job.target = *request_.against;
        const Confrontation& found = result_.against.emplace(confrontDrivers(
            other_.emplace(job), plain_, result_.unstable, request_.tolerance, request_.progress));
        if (found.comparison.verdict() != compare::Verdict::Different) return;
        if (!found.comparison.looksLikeRounding()) doubts_.insert(doubts_.begin(), found.finding());
        if (result_.firstDraw) return;
        result_.firstDraw = found.firstDraw;
        result_.comparison = found.comparison;
        exhibited_ = {&*other_, &plain_};
    }

    void describeRuleBreak() {
        const auto atDraw = std::ranges::find_if(result_.findings, [](const inspect::Finding& finding) {
            return isRuleBreak(finding) && finding.draw;
        });
        if (atDraw == result_.findings.end()) return;
        result_.firstDraw = {.kind = FirstDraw::Kind::BreaksRule,
                             .draw = atDraw->draw,
                             .before = describeDraw(plain_.job(), *atDraw->draw)};
    }

    void decide() {
        if (!charges_.empty()) {
            result_.verdict = Blame::Application;
            result_.reasons = charges_;
            result_.reasons.insert(result_.reasons.end(), doubts_.begin(), doubts_.end());
            if (!result_.firstDraw || !result_.firstDraw->draw) describeRuleBreak();
        } else if (proof_) {
            result_.verdict = Blame::Driver;
            result_.reasons = {*proof_};
        } else {
            doubtCleanness();
            result_.verdict = doubts_.empty() ? Blame::Clean : Blame::Undecided;
            result_.reasons = doubts_;
            if (doubts_.empty()) result_.reasons = {"no rule is broken, and no rewrite changes an output"};
        }
        if (request_.visit && result_.comparison && exhibited_[0] != nullptr) {
            compareStableOutputs(*exhibited_[0], *exhibited_[1], result_.unstable,
                                 {.tolerance = result_.comparison->tolerance, .visit = request_.visit});
        }
        if (!request_.against)
            result_.notExamined.emplace_back(
                "faults that no rewrite avoids, as in rasterization, sampling or synchronization; --against "
                "DRIVER looks for those");
    }

    const TriageRequest& request_;
    TriageResult result_;
    TraceSummary summary_;
    ReplaySource plain_;
    std::optional<ReplaySource> other_;
    Trials trials_;
    std::array<ReplaySource*, 2> exhibited_{};

    std::vector<std::string> charges_;  // against the program
    std::optional<std::string> proof_;  // against the driver
    std::vector<std::string> doubts_;
    bool breaksRules_ = false;  // of `pcap check`
    bool mayReadUnsetBytes_ = false;
    bool isCapturedDevice_ = false;
    bool layerJudges_ = false;
    bool unsetBytesAreHarmless_ = false;
};

}  // namespace

const char* nameOf(Blame blame) {
    constexpr std::array kNames{"driver", "application", "undecided", "clean"};
    return kNames.at(static_cast<size_t>(blame));
}

TriageResult triage(const TriageRequest& request) {
    return Triage(request).run();
}

}  // namespace pcap::search
