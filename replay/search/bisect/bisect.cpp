#include "replay/search/bisect/bisect.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <map>

#include "replay/compare/wording.hpp"
#include "replay/search/draw/stray_address.hpp"
#include "replay/search/markdown.hpp"
#include "schema/base/text.hpp"
#include "schema/file/trace_reader.hpp"

namespace pcap::search {
namespace {

using State = Build::State;

constexpr uint64_t kBatchToJudgeBuild = uint64_t{64} << 20;
constexpr int kRunsToSeeRace = 2;

std::string pathOf(const Build& build) {
    return printable(build.target.driver.value_or(""));
}

class Bisection {
public:
    explicit Bisection(const BisectRequest& request) : request_(request) {
        for (const run::Target& target : request.builds) result_.builds.push_back({target});
    }

    BisectResult run() {
        requireBuilds(request_.trace, request_.builds);
        findBaseline();
        request_.triesAll ? tryAll() : tryNewest();
        while (const std::optional<size_t> next = nextBuildToTry(result_)) judge(*next);
        for (size_t build = result_.lastGood + 1; build < result_.firstBad.value_or(count()); ++build) {
            result_.open.push_back(build);
        }
        addWarnings();
        if (!result_.firstBad) addGaps();
        if (result_.firstBad) explain(*result_.firstBad);
        if (request_.triesAll) listChanges();
        return std::move(result_);
    }

private:
    size_t count() const { return result_.builds.size(); }

    // Nothing if the build is skipped.
    ReplaySource* replay(size_t place) {
        Build& build = result_.builds[place];
        result_.tried.push_back(place);
        const run::Job job{.trace = request_.trace, .target = build.target, .timeout = request_.timeout};
        ReplaySource& source = sources_.try_emplace(place, job).first->second;
        try {
            build.device = source.result().device;
        } catch (const Error& error) {
            if (error.cause() != Cause::NoDriver) throw;
            settle(place, State::Skipped, error.what());
            return nullptr;
        }
        const run::Result& played = source.result();
        if (!played.failure || (isDriverFault(played) && played.device)) return &source;
        // If the oldest build meets no stray address, this one has made it.
        if (played.stray && baseline_ != nullptr) return &source;
        if (!isReasonToSkip(played)) throw Error(played.failure->what());
        settle(place, State::Skipped, played.failure->what());
        return nullptr;
    }

    // Any other failure is pcap's own, or comes from outside, and would hide a bad build.
    bool isReasonToSkip(const run::Result& played) const {
        // Once one build has played the trace, the trace is not at fault.
        if (played.failure->code() == ExitCode::BadInput)
            return played.failure->cause() == Cause::Call && baseline_ != nullptr;
        return played.failure->code() == ExitCode::Unsupported || isDriverFault(played);
    }

    void settle(size_t place, State state, std::string remark = {}) {
        Build& build = result_.builds[place];
        build.state = state;
        build.remark = std::move(remark);
        if (place < result_.firstBad.value_or(count())) {
            if (state == State::Good) result_.lastGood = place;
            if (state == State::Bad) result_.firstBad = place;
        }
        request_.progress(fmt::format("build {} of {}, {}: {}{}{}", place + 1, count(), pathOf(build),
                                      nameOf(state), build.remark.empty() ? "" : ": ", build.remark));
    }

    void findBaseline() {
        for (size_t place = 0; place < count(); ++place) {
            baseline_ = replay(place);
            if (baseline_ == nullptr) continue;
            std::optional<Error> failure = baseline_->result().failure;
            if (!failure) failure = baseline_->repeat(result_.unstable).failure;
            if (failure) {
                throw Error(
                    fmt::format("the oldest build that loads, {}, is bad too, so start from an older one: {}",
                                pathOf(result_.builds[place]), failure->what()),
                    failure->code());
            }
            result_.baseline = place;
            result_.outputCount = baseline_->result().outputs.size();
            return settle(place, State::Good);
        }
        throw Error("none of the builds can run this trace", ExitCode::Unsupported);
    }

    void tryNewest() {
        for (size_t place = count() - 1; place > result_.baseline; --place) {
            judge(place);
            if (result_.builds[place].state != State::Skipped) return;
        }
        refuseSingleBuild();
    }

    void tryAll() {
        for (size_t place = result_.baseline + 1; place < count(); ++place) judge(place);
        if (!result_.firstBad && result_.lastGood == result_.baseline) refuseSingleBuild();
    }

    [[noreturn]] void refuseSingleBuild() const {
        throw Error(fmt::format("only {} can run this trace, so there is nothing to compare it with",
                                pathOf(result_.builds[result_.baseline])),
                    ExitCode::Unsupported);
    }

    // A build is bad, not just unstable, if an output that is stable on the baseline varies on it and never
    // matches the baseline.
    static compare::Settings blamingAfter(compare::Settings settings) {
        settings.afterIsMutated = true;
        return settings;
    }

    // Translation may show that the trace itself is at fault.
    static void matchAddresses(ReplaySource& good, ReplaySource& other) {
        ReplaySource::matchAddresses(good, other);
        if (const std::optional<Error>& failure = good.result().failure) {
            throw Error(fmt::format(
                "a later build needs translated addresses, and with those {} fails too: {}", good.label(),
                findStrayAddress(good.job(), good.result()).value_or(*failure).what()));
        }
    }

    void judge(size_t place) {
        ReplaySource* source = replay(place);
        if (source == nullptr) return;
        matchAddresses(*baseline_, *source);
        if (const run::Result& played = source->result(); played.failure)
            return settle(place, isDriverFault(played) || played.stray ? State::Bad : State::Skipped,
                          played.failure->what());

        compare::Settings settings{.tolerance = request_.settings.tolerance, .stopAtFirst = true};
        if (settings.tolerance.isExact()) settings.batchSize = kBatchToJudgeBuild;
        const compare::Comparison comparison =
            compareStableOutputs(*baseline_, *source, result_.unstable, blamingAfter(settings));
        if (const std::optional<Error>& failure = comparison.failure) {
            if (failure->code() == ExitCode::BadInput) throw Error(*failure);
            const bool isOwnFault = failure->code() == ExitCode::DriverFault && comparison.afterFailed;
            return settle(place, isOwnFault ? State::Bad : State::Skipped,
                          fmt::format("on a second run, {}", failure->what()));
        }
        std::vector<std::string> wavering;
        for (const compare::OutputResult& output : comparison.outputs) {
            if (output.status == compare::Status::Different)
                return settle(place, State::Bad, fmt::format("{}: {}", output.name, describe(output)));
            if (output.status == compare::Status::Unstable) wavering.push_back(output.name);
        }
        doubtGoodBuild(place, std::move(wavering));
        settle(place, State::Good);
    }

    // An output counts as unstable only if it varies on the baseline too. Otherwise one flaky build would
    // exclude that output from the comparison of all the others.
    void doubtGoodBuild(size_t place, std::vector<std::string> wavering) {
        const auto variesOnBaseline = [&](const std::string& name) {
            return result_.unstable.contains(name);
        };
        for (int run = 0; run < kRunsToSeeRace && !std::ranges::all_of(wavering, variesOnBaseline); ++run) {
            baseline_->repeat(result_.unstable);
        }
        std::erase_if(wavering, variesOnBaseline);
        if (wavering.empty()) return;
        result_.gaps.push_back(fmt::format("{} on {}, where it varies from run to run", wavering.front(),
                                           pathOf(result_.builds[place])));
        result_.warnings.push_back(
            fmt::format("{} counts as good, but {} differed in one of two runs: it may fail now and then",
                        pathOf(result_.builds[place]), wavering.front()));
    }

    void addGaps() {
        const std::array sides{baseline_, &sources_.at(result_.lastGood)};
        for (const std::string& gap : gapsOf(sides)) result_.gaps.push_back(gap);
        if (result_.outputCount == 0) result_.gaps.emplace_back("any result, since the trace has no output");
        if (result_.unstable.empty()) return;
        result_.gaps.push_back(fmt::format("{} of {}, which vary from run to run; the first is {}",
                                           result_.unstable.size(), counted(result_.outputCount, "output"),
                                           *result_.unstable.begin()));
    }

    void addWarnings() {
        std::vector<std::string>& warnings = result_.warnings;
        const run::Result& played = baseline_->result();
        warnings.insert(warnings.end(), played.warnings.begin(), played.warnings.end());
        if (result_.unstable.size() == result_.outputCount) {
            warnings.emplace_back(
                "the trace has no stable output, so only a crash or a hang made a build bad");
        } else if (const std::optional<std::string> unseen = unseenDraws(played);
                   unseen && !result_.firstBad) {
            warnings.push_back(*unseen);
        }
        const run::Result& newest = sources_.at(result_.lastGood).result();
        if (!result_.firstBad && played.device && newest.device &&
            deviceText(*played.device) == deviceText(*newest.device)) {
            warnings.emplace_back(kSameVersionWarning);
        }
        if (result_.firstBad &&
            substitutionsOf(sources_.at(*result_.firstBad).result()) != substitutionsOf(played)) {
            warnings.emplace_back(
                "the first bad build needs other substitutions than the oldest, which may be why it differs; "
                "`pcap info TRACE --driver BUILD` lists them");
        }
    }

    void explain(size_t firstBad) {
        ReplaySource& bad = sources_.at(firstBad);
        result_.fault = bad.result().failure;
        if (result_.fault) {
            if (request_.search)
                result_.firstDraw = findFatalDraw(bad.job(), bad.result(), request_.progress);
            return;
        }
        // With a tolerance, small differences can add up from build to build, so compare with the baseline.
        result_.comparedWith = request_.settings.tolerance.isExact() ? result_.lastGood : result_.baseline;
        ReplaySource& good = sources_.at(result_.comparedWith);
        matchAddresses(good, bad);
        const compare::Comparison& comparison = result_.comparison.emplace(
            compareStableOutputs(good, bad, result_.unstable, blamingAfter(request_.settings)));
        if (comparison.failure) {
            if (comparison.failure->code() != ExitCode::DriverFault) throw Error(*comparison.failure);
            result_.fault = comparison.failure;
            result_.comparison.reset();
        } else if (comparison.verdict() != compare::Verdict::Different) {
            result_.warnings.emplace_back(
                "the difference did not show again, so it may be the program's own, and the answer wrong; "
                "`pcap replay --loop N` looks for outputs that vary");
        } else if (request_.search) {
            request_.progress("looking for the first differing draw");
            result_.firstDraw = findFirstDraw(good, bad, comparison, *request_.search);
        }
    }

    void listChanges() {
        size_t before = result_.baseline;
        for (size_t after = before + 1; after < count(); ++after) {
            if (result_.builds[after].state == State::Skipped) continue;
            if (std::optional<BuildChange> change = changeBetween(before, after))
                result_.changes.push_back(std::move(*change));
            before = after;
        }
    }

    static bool failAlike(const run::Result& one, const run::Result& other) {
        if (!one.fault || !other.fault) return !one.fault && !other.fault;
        // Where a fault of running work is noticed is a matter of chance.
        return one.fault->kind == other.fault->kind && failedInRecording(one) == failedInRecording(other) &&
               (!failedInRecording(one) || one.fault->call == other.fault->call);
    }

    std::optional<BuildChange> changeBetween(size_t before, size_t after) {
        const bool wasGood = result_.builds[before].state == State::Good;
        const bool isGood = result_.builds[after].state == State::Good;
        if (wasGood && isGood) return std::nullopt;
        ReplaySource& older = sources_.at(before);
        ReplaySource& newer = sources_.at(after);
        BuildChange change{before, after, "the outputs change", result_.builds[after].remark};
        if (after == result_.firstBad) {
            if (result_.fault) change.what = "the driver starts to fail";
            change.firstDraw = result_.firstDraw;
            return change;
        }
        if (newer.result().failure) {
            if (older.result().failure && failAlike(older.result(), newer.result())) return std::nullopt;
            change.what =
                older.result().failure ? "the driver fails in another way" : "the driver starts to fail";
            if (request_.search)
                change.firstDraw = findFatalDraw(newer.job(), newer.result(), request_.progress);
            return change;
        }
        if (older.result().failure) {
            change.what = isGood ? "the driver gives the outputs of the oldest again"
                                 : "the driver runs the trace again, with other outputs than the oldest";
            return change;
        }

        matchAddresses(older, newer);
        const compare::Comparison comparison =
            compareStableOutputs(older, newer, result_.unstable, {.tolerance = request_.settings.tolerance});
        const auto different =
            std::ranges::find(comparison.outputs, compare::Status::Different, &compare::OutputResult::status);
        if (isGood) change.what = "the outputs are those of the oldest again";
        if (comparison.verdict() != compare::Verdict::Different)
            return wasGood != isGood ? std::optional(change) : std::nullopt;
        if (!wasGood && !isGood) change.what = "the outputs change again";
        change.remark = fmt::format("{}: {}", different->name, describe(*different));
        if (request_.search) {
            request_.progress(fmt::format("looking for the first draw that differs in build {}", after + 1));
            change.firstDraw = findFirstDraw(older, newer, comparison, *request_.search);
        }
        return change;
    }

    const BisectRequest& request_;
    BisectResult result_;
    std::map<size_t, ReplaySource> sources_;
    ReplaySource* baseline_ = nullptr;
};

}  // namespace

const char* nameOf(Build::State state) {
    constexpr std::array kNames{"untried", "good", "bad", "skipped"};
    return kNames.at(static_cast<size_t>(state));
}

void requireBuilds(const std::filesystem::path& trace, const std::vector<run::Target>& builds) {
    if (builds.size() < 2) throw Error("bisect needs two builds or more, old to new: --drivers OLD ... NEW");
    for (const run::Target& build : builds) {
        std::error_code error;
        if (!std::filesystem::exists(build.driver.value(), error))
            throw Error(fmt::format("the build '{}' does not exist", printable(*build.driver)));
    }
    TraceReader(trace).next();
}

BisectResult bisect(const BisectRequest& request) {
    return Bisection(request).run();
}

}  // namespace pcap::search
