// One output, the first that differed, differs between two drivers, and is the same in two runs on each.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <future>

#include "replay/compare/wording.hpp"
#include "replay/search/draw/first_draw.hpp"
#include "replay/search/minimize/oracle.hpp"
#include "replay/search/minimize/starts.hpp"
#include "schema/base/text.hpp"

namespace pcap::minimize {
namespace {

struct Replays {
    explicit Replays(const run::Job& goodJob) : good(goodJob, "the replay on the first driver") {}

    const run::Result& replayBad(const run::Job& job) {
        return bad.emplace(job, "the replay on the second driver").result();
    }

    search::ReplaySource good;
    std::optional<search::ReplaySource> bad;
    compare::Comparison comparison;
};

class DifferenceOracle final : public Oracle {
public:
    DifferenceOracle(const Request& request, std::unique_ptr<Replays> first, Result& result)
        : request_(request),
          result_(result),
          validator_(jobFor(request, 0, {}), result),
          latest_(std::move(first)) {}

    bool begin(Candidate& input) {
        compare(*latest_, true);
        const compare::Comparison& comparison = latest_->comparison;
        if (comparison.failure) throw Error(*comparison.failure);
        for (const std::string& warning : comparison.warnings) {
            if (std::ranges::count(result_.warnings, warning) == 0) result_.warnings.push_back(warning);
        }
        if (const size_t unstable = comparison.count(compare::Status::Unstable); unstable != 0) {
            result_.warnings.push_back(
                fmt::format("left out, for varying from run to run: {}", counted(unstable, "output")));
        }
        const auto output = std::ranges::find_if(comparison.outputs, isEvidence);
        if (output == comparison.outputs.end()) {
            result_.evidence = comparison.outputs.empty()
                                   ? "the trace has no outputs to compare"
                                   : "no stable output differs between the two drivers";
            return false;
        }
        reduce::forEachOutput(sourceOf(input.file, request_.stop),
                              [&](const std::string& name, uint64_t call) {
                                  if (name == output->name) input.anchor = call;
                              });
        result_.symptom = Symptom::Difference;
        if (output->difference && !output->difference->looksLikeRounding)
            leastError_ = kShareKept * output->difference->largestError;
        describe(*output);
        const run::Result validated = validator_.replay(input.file);
        validator_.learn(validated, !validated.failure);
        return true;
    }

    bool shows(Candidate& candidate) override { return differs(candidate, validator_.works()); }
    bool confirms(Candidate& candidate) override { return differs(candidate, false); }

    void focus(Shrinker& shrinker) override {
        shrinker.announce("the first differing draw");
        const search::FirstDraw first = findFirstDraw(latest_->good, *latest_->bad, latest_->comparison, {});
        throwIfStopped(request_.stop);
        if (!first.draw) return;
        result_.firstDraw = first.draw;
        for (const std::string& doubt : first.doubts)
            result_.unchecked.push_back("whether an earlier draw differs: " + doubt);
        startFromDraw(shrinker, *first.draw, first.written.name);
    }

private:
    static bool isEvidence(const compare::OutputResult& output) {
        return output.status == compare::Status::Different && !output.isMissing;
    }

    // A fault that has faded may be another one, or mere rounding.
    bool isStrong(const compare::OutputResult& output) const {
        return !output.difference || !output.difference->mismatch.empty() ||
               output.difference->largestError >= leastError_;
    }

    void compare(Replays& replays, bool stopsAtFirst) const {
        search::ReplaySource::matchAddresses(replays.good, *replays.bad);
        replays.comparison = compareOutputs(replays.good, *replays.bad,
                                            {.tolerance = request_.tolerance, .stopAtFirst = stopsAtFirst});
        throwIfStopped(request_.stop);
    }

    bool differs(const Candidate& candidate, bool validates) {
        std::set<std::string> names;
        reduce::forEachOutput(sourceOf(candidate.file, request_.stop),
                              [&](const std::string& name, uint64_t call) {
                                  if (call == candidate.anchor) names.insert(name);
                              });
        if (names.empty()) return false;

        auto replays = std::make_unique<Replays>(jobFor(request_, 0, candidate.file));
        std::future<void> good = std::async(std::launch::async, [&] { replays->good.result(); });
        replays->replayBad(jobFor(request_, 1, candidate.file));
        good.get();
        compare(*replays, false);
        const std::vector<compare::OutputResult>& outputs = replays->comparison.outputs;
        const auto output = std::ranges::find_if(outputs, [&](const auto& each) {
            return isEvidence(each) && isStrong(each) && names.contains(each.name);
        });
        if (replays->comparison.failure || output == outputs.end()) return false;
        if (validates) {
            const run::Result validated = validator_.replay(candidate.file);
            if (validated.failure || !validator_.accepts(validated)) return false;
        }
        describe(*output);
        latest_ = std::move(replays);
        return true;
    }

    void describe(const compare::OutputResult& output) {
        result_.evidence = fmt::format("{} differs: {}", output.name, compare::describe(output));
    }

    static constexpr double kShareKept = 0.8;

    double leastError_ = 0;
    const Request& request_;
    Result& result_;
    Validator validator_;
    std::unique_ptr<Replays> latest_;  // that showed the fault
};

}  // namespace

std::unique_ptr<Oracle> makeDifferenceOracle(const Request& request, Candidate& input, Result& result) {
    auto replays = std::make_unique<Replays>(jobFor(request, 0, input.file));
    const run::Result& sound = replays->good.result();
    throwIfStopped(request.stop);
    if (sound.failure) {
        throw Error(fmt::format("the replay on the first driver, which must be the good one, failed: {}",
                                sound.failure->what()),
                    sound.failure->code());
    }
    result.devices.front() = sound.device;

    constexpr double kMargin = 10;
    run::Job badJob = jobFor(request, 1, input.file);
    if (!request.timeout) badJob.timeout = std::max(kHangSeconds, std::ceil(kMargin * sound.seconds));
    const run::Result& suspect = replays->replayBad(badJob);
    throwIfStopped(request.stop);
    if (suspect.failure || request.onlyDeath) return makeDeathOracle(request, badJob, suspect, input, result);
    result.devices.back() = suspect.device;

    auto oracle = std::make_unique<DifferenceOracle>(request, std::move(replays), result);
    if (!oracle->begin(input)) return nullptr;
    return oracle;
}

}  // namespace pcap::minimize
