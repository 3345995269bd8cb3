#include "replay/search/speed/slowdown.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <chrono>

#include "replay/search/bisect/bisect.hpp"
#include "replay/search/markdown.hpp"
#include "replay/search/replay_source.hpp"
#include "replay/search/speed/measurement.hpp"
#include "schema/base/text.hpp"

namespace pcap::search {
namespace {

class SlowdownSearch {
public:
    explicit SlowdownSearch(const SlowdownRequest& request) : request_(request) {
        for (const run::Target& target : request.builds) result_.builds.push_back({target});
    }

    SlowdownResult run() {
        requireBuilds(request_.trace, request_.builds);
        findBaseline();
        tryNewest();
        while (const std::optional<size_t> next = nextBuildToTry(result_)) judge(*next);
        for (size_t place = result_.lastGood + 1; place < result_.firstBad.value_or(count()); ++place) {
            result_.open.push_back(place);
            if (result_.builds[place].state == State::Undecided)
                result_.doubts.push_back(pathOf(place) + ": " + result_.builds[place].remark);
        }
        if (result_.firstBad) explain(*result_.firstBad);
        addWarnings(result_.firstBad.value_or(result_.lastGood));
        return std::move(result_);
    }

private:
    using State = TimedBuild::State;

    size_t count() const { return result_.builds.size(); }
    std::string pathOf(size_t place) const { return printable(*result_.builds[place].target.driver); }

    run::Job jobOf(size_t place) const {
        run::Job job{.trace = request_.trace,
                     .target = result_.builds[place].target,
                     .frames = request_.frames,
                     .timeout = request_.timeout,
                     .laps = run::Laps{.ofFrames = 2, .ofWork = 2}};
        if (translates_) job.target.addresses = player::AddressChoice::Translate;
        return job;
    }

    void settle(size_t place, State state, std::string remark = {}) {
        TimedBuild& build = result_.builds[place];
        build.state = state;
        build.remark = std::move(remark);
        if (state == State::Good) result_.lastGood = place;
        if (state == State::Bad) result_.firstBad = place;
        request_.progress(fmt::format("build {} of {}, {}: {}{}{}", place + 1, count(), pathOf(place),
                                      nameOf(state), build.remark.empty() ? "" : ": ", build.remark));
    }

    // A first run, which fills the driver's cache of shaders and does not count. False if the build is
    // skipped.
    bool tryOut(size_t place) {
        std::optional<Error> failure;
        try {
            const run::Result& played = firstRuns_[place] = run::tryReplay(jobOf(place));
            result_.builds[place].device = played.device;
            failure = played.failure;
        } catch (const Error& error) {
            if (error.cause() != Cause::NoDriver) throw;
            failure = error;
        }
        if (!failure) return true;
        const bool isOfBuild = failure->code() != ExitCode::BadInput || failure->cause() == Cause::NoDriver ||
                               (failure->cause() == Cause::Call && hasBaseline_);
        if (!isOfBuild) throw Error(*failure);
        settle(place, State::Skipped, failure->what());
        return false;
    }

    void findBaseline() {
        for (size_t place = 0; place < count(); ++place) {
            if (!tryOut(place)) continue;
            const run::Result& played = firstRuns_.at(place);
            if (played.frameLaps.at(0).frames.empty()) throw nothingToTime(jobOf(place), played);
            result_.names = WorkNames(jobOf(place), played.workLaps.at(0).work);
            for (const player::WorkTime& work : played.workLaps.at(0).work) {
                if (work.pass && work.draws != 0)
                    result_.firstDrawOfPass.try_emplace(*work.pass, work.firstDraw);
            }
            result_.baseline = place;
            hasBaseline_ = true;
            return settle(place, State::Good);
        }
        throw Error("none of the builds can run this trace", ExitCode::Unsupported);
    }

    void tryNewest() {
        for (size_t place = count() - 1; place > result_.baseline; --place) {
            judge(place);
            if (result_.builds[place].state != State::Skipped) return;
        }
        throw Error(fmt::format("only {} can run this trace, so there is nothing to compare it with",
                                pathOf(result_.baseline)),
                    ExitCode::Unsupported);
    }

    PartTimes timesOf(size_t place) const {
        const run::Result played = run::tryReplay(jobOf(place));
        if (!played.failure) return partTimesOf(played);
        throw Error(
            fmt::format("{} ran the trace once, and then failed: {}", pathOf(place), played.failure->what()),
            played.failure->code());
    }

    // The two take turns at going first, so that a machine which slows down or speeds up favours neither.
    Duel timeInTurns(size_t older, size_t newer, const std::function<bool(const Duel&)>& isEnough) {
        constexpr std::chrono::seconds kPause(5);
        // Translation changes shaders, so it must be on both sides or on none.
        for (const size_t place : {older, newer}) {
            const std::optional<player::DeviceDescription>& device = result_.builds[place].device;
            translates_ |= device && device->addresses == player::AddressChoice::Translate;
        }
        Duel duel;
        for (auto next = std::chrono::steady_clock::now() + kPause;
             duel.rounds() < request_.mostRounds && !isEnough(duel);) {
            const bool olderIsFirst = duel.rounds() % 2 == 0;
            const PartTimes first = timesOf(olderIsFirst ? older : newer);
            const PartTimes second = timesOf(olderIsFirst ? newer : older);
            duel.addRound(olderIsFirst ? first : second, olderIsFirst ? second : first);
            if (std::chrono::steady_clock::now() < next) continue;
            next = std::chrono::steady_clock::now() + kPause;
            request_.progress(fmt::format("timing builds {} and {}: round {} of {} at most", older + 1,
                                          newer + 1, duel.rounds(), request_.mostRounds));
        }
        return duel;
    }

    void judge(size_t place) {
        if (!tryOut(place)) return;
        const double limit = 1 + request_.percent / 100;
        const Duel duel = timeInTurns(result_.baseline, place, [limit](const Duel& soFar) {
            return soFar.judge(limit).verdict != Duel::Verdict::Undecided;
        });
        const auto [verdict, change] = duel.judge(limit);
        result_.builds[place].change = change;
        result_.builds[place].rounds = duel.rounds();
        if (verdict != Duel::Verdict::Undecided)
            return settle(place, verdict == Duel::Verdict::Slower ? State::Bad : State::Good,
                          result_.describe(change));
        settle(place, State::Undecided,
               fmt::format("after {} rounds, the noise still hides whether it is {:g}% slower; {}",
                           duel.rounds(), request_.percent, result_.describe(change)));
    }

    // New rounds, since those that chose the build are biased against it.
    void explain(size_t firstBad) {
        constexpr size_t kRoundsToFindCulprit = 20;
        request_.progress("looking for what lost the time");
        const TimedPart part = result_.builds[firstBad].change->part;
        const Duel duel = timeInTurns(result_.lastGood, firstBad, [part](const Duel& soFar) {
            return soFar.changeOf(part).isSurelyAbove(1) &&
                   (soFar.culprit() || soFar.rounds() >= kRoundsToFindCulprit);
        });
        result_.frames = duel.changeOf({TimedPart::Kind::Frames});
        if (!duel.changeOf(part).isSurelyAbove(1)) {
            result_.doubts.push_back(fmt::format(
                "{} is not surely slower than {}, so the time may have been lost little by little; {}",
                pathOf(firstBad), pathOf(result_.lastGood), result_.describe(duel.changeOf(part))));
            return;
        }
        result_.culprit = duel.culprit();
        result_.losses = duel.losses();
    }

    void addWarnings(size_t newer) {
        const run::Result& oldest = firstRuns_.at(result_.baseline);
        const run::Result& other = firstRuns_.at(newer);
        std::vector<std::string>& warnings = result_.warnings = oldest.warnings;
        const auto hash = &run::ReplayedOutput::hash;
        if (!std::ranges::equal(oldest.outputs, other.outputs, {}, hash, hash)) {
            warnings.push_back(fmt::format("{} gives other outputs than {}, so it may not do the same work",
                                           pathOf(newer), pathOf(result_.baseline)));
        }
        if (substitutionsOf(oldest) != substitutionsOf(other)) {
            warnings.push_back(fmt::format("{} needs other substitutions than {}, which may take other time",
                                           pathOf(newer), pathOf(result_.baseline)));
        }
        if (result_.firstBad) return;
        for (const run::Result* played : {&oldest, &other}) {
            if (std::ranges::none_of(played->frameLaps.at(0).frames, &player::FrameTime::hasUntimedWork))
                continue;
            result_.doubts.emplace_back(
                "some of the device's work could not be timed, as its queue has no timestamps");
            break;
        }
        if (newer != result_.baseline && oldest.device && other.device &&
            deviceText(*oldest.device) == deviceText(*other.device)) {
            warnings.emplace_back(kSameVersionWarning);
        }
    }

    const SlowdownRequest& request_;
    SlowdownResult result_;
    std::map<size_t, run::Result> firstRuns_;
    bool hasBaseline_ = false;
    bool translates_ = false;
};

}  // namespace

const char* nameOf(TimedBuild::State state) {
    constexpr std::array kNames{"untried", "good", "bad", "skipped", "undecided"};
    return kNames.at(static_cast<size_t>(state));
}

std::string SlowdownResult::nameOf(TimedPart part) const {
    switch (part.kind) {
        case TimedPart::Kind::Frames:
            return "all frames";
        case TimedPart::Kind::Processor:
            return "the processor's time";
        case TimedPart::Kind::Device:
            return "the device's time";
        case TimedPart::Kind::Pipeline:
            return names.pipeline(part.id);
        case TimedPart::Kind::NoPipeline:
            return "work with no pipeline";
        case TimedPart::Kind::Pass:
            break;
    }
    const uint64_t* draw = findIn(firstDrawOfPass, part.id);
    return fmt::format("pass {} of each frame{}", part.id,
                       draw != nullptr ? fmt::format(", from draw {}{}", *draw, names.labels(*draw)) : "");
}

std::string SlowdownResult::describe(const PartChange& change) const {
    const auto percent = [](double ratio) { return fmt::format("{:+.1f}%", (ratio - 1) * 100); };
    return fmt::format(
        "{}: {} to {}, {}{}", nameOf(change.part), millisecondsText(change.before),
        millisecondsText(change.after), percent(change.ratio),
        change.bounds ? fmt::format(" ({} to {})", percent(change.bounds->low), percent(change.bounds->high))
                      : "");
}

SlowdownResult findSlowdown(const SlowdownRequest& request) {
    return SlowdownSearch(request).run();
}

}  // namespace pcap::search
