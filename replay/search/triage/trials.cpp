#include "replay/search/triage/trials.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <map>

namespace pcap::search {
namespace {

// How many replays must agree before a rewrite's effect is believed. The plain replay is repeated as well.
constexpr size_t kAgreeingReplays = 3;

uint64_t recordedDraws(const std::filesystem::path& trace, const mutate::Request& request) {
    struct Counter final : CallSink {
        void consume(const Call& call) override { count += call.info().isDraw ? 1 : 0; }
        uint64_t count = 0;
    } counter;
    mutate::stream(trace, request, counter);
    return counter.count;
}

mutate::Request requestFor(const std::string& rewrite) {
    return {{{mutate::kRewriteOption, rewrite}}};
}

void conclude(Trial& trial, Effect effect, std::string remark = {}) {
    trial.effect = effect;
    trial.remark = std::move(remark);
}

// Nothing if the rewrite is refused. A shift takes a distance that fits.
std::optional<mutate::Assessment> fit(const std::filesystem::path& trace, Trial& trial) {
    std::vector<std::string> names{trial.name};
    if (trial.name.starts_with("shift")) names.insert(names.end(), {"shift=32", "shift=8", "shift=4"});
    for (const std::string& name : names) {
        try {
            mutate::Assessment assessment = mutate::check(trace, requestFor(name));
            trial = {name};
            return assessment;
        } catch (const Error& error) {
            if (error.cause() == Cause::System) throw;
            if (name == trial.name) conclude(trial, Effect::NotApplied, error.what());
        }
    }
    return std::nullopt;
}

}  // namespace

const char* describe(Effect effect) {
    constexpr std::array kTexts{
        "not tried",        "cannot be applied",    "nothing to rewrite",    "same outputs",
        "fails too",        "fails now and then",   "only rounds otherwise", "changes an output",
        "ends the failure", "makes the driver fail"};
    return kTexts.at(static_cast<size_t>(effect));
}

std::vector<Trial> allTrials() {
    // The second word is the float 0.8, and differs from the first in every byte.
    return {{"repush"},  {"split"},     {"prefill=0"},       {"prefill=0x3f4ccccd"},
            {"rebind"},  {"prune"},     {"shift=16"},        {"merge-ranges"},
            {"to-ubo"},  {"bake-spec"}, {"general-layouts"}, {"barriers"},
            {"optimize"}};
}

std::optional<mutate::Request> Trials::prepare(Trial& trial) const {
    const std::filesystem::path& trace = plain_.job().trace;
    const std::optional<mutate::Assessment> assessment = fit(trace, trial);
    if (!assessment) return std::nullopt;
    const mutate::Request request = requestFor(trial.name);
    // A rewrite reports only its changes to submitted work, and may drop unfinished recordings. Both matter
    // if the crash came during recording.
    const bool mayBeUnsubmitted = failedInRecording(plain_.result());
    if (mayBeUnsubmitted && recordedDraws(trace, request) < recordedDraws(trace, {})) {
        conclude(trial, Effect::NotApplied, "it leaves out draws that the program never finished recording");
        return std::nullopt;
    }
    trial.gaps = assessment->gaps;
    if (assessment->whyIdle && !mayBeUnsubmitted) {
        conclude(trial, Effect::NothingToChange, *assessment->whyIdle);
        return std::nullopt;
    }
    return request;
}

void Trials::run(Trial& trial) {
    const std::optional<mutate::Request> request = prepare(trial);
    if (!request) return;
    const run::Result& plain = plain_.result();
    run::Job job = plain_.job();
    job.mutations = *request;
    ReplaySource& source = sources_.emplace_back(job, replayLike(plain, job));
    const run::Result& played = source.result();

    if (played.failure && !isDriverFault(played)) {
        return conclude(trial, Effect::NotApplied, played.failure->what());
    }
    if (played.failure && plain.failure) return conclude(trial, Effect::StillFails);
    if (!std::ranges::includes(substitutionsOf(plain), substitutionsOf(played))) {
        return conclude(trial, Effect::NotApplied, "this device runs it only with further substitutions");
    }
    if (played.failure) {
        const bool repeats = isDriverFault(replayLike(played, job));
        return conclude(trial, repeats ? Effect::StartsFault : Effect::Unsteady, played.failure->what());
    }
    if (plain.failure) return conclude(trial, Effect::EndsFault);
    judgeOutputs(trial);
}

void Trials::judgeOutputs(Trial& trial) {
    const std::vector<std::string> names = differences(plain_, *sourceOf(trial));
    if (names.empty()) return conclude(trial, Effect::Same);
    conclude(
        trial, Effect::ChangesOutput,
        names.size() == 1 ? names.front() : fmt::format("{} and {} more", names.front(), names.size() - 1));
}

// Rewrites that give the same outputs confirm each other, so each needs fewer replays.
size_t Trials::countAgreeing(const Trial& trial, std::span<const Trial> trials) {
    return static_cast<size_t>(std::ranges::count_if(trials, [&](const Trial& other) {
        return other.effect == trial.effect && differences(*sourceOf(trial), *sourceOf(other)).empty();
    }));
}

void Trials::confirm(std::span<Trial> trials) {
    const auto changesOutput = [](const Trial& trial) { return trial.effect == Effect::ChangesOutput; };
    for (size_t seen = 1; seen < kAgreeingReplays; ++seen) {
        if (std::ranges::any_of(trials, changesOutput)) plain_.repeat(unstable_);
        for (Trial& trial : trials) {
            if (!changesOutput(trial) && trial.effect != Effect::EndsFault) continue;
            if (seen * countAgreeing(trial, trials) >= kAgreeingReplays) continue;
            const std::optional<Error> failure = sourceOf(trial)->repeat(unstable_).failure;
            if (failure) conclude(trial, Effect::Unsteady, failure->what());
        }
        for (Trial& trial : trials) {
            if (changesOutput(trial)) judgeOutputs(trial);
        }
    }
}

ReplaySource* Trials::sourceOf(const Trial& trial) {
    const auto found = std::ranges::find_if(sources_, [&](const ReplaySource& source) {
        return source.job().mutations.mutations.front().text == trial.name;
    });
    return found == sources_.end() || trial.effect == Effect::NotApplied ? nullptr : &*found;
}

std::vector<std::string> Trials::differences(ReplaySource& first, ReplaySource& second) const {
    std::map<std::string, uint64_t> unpaired;
    for (const run::ReplayedOutput& output : second.result().outputs) unpaired[output.name()] = output.hash;
    std::vector<std::string> names;
    for (const run::ReplayedOutput& output : first.result().outputs) {
        const auto partner = unpaired.extract(output.name());
        if (!partner || partner.mapped() != output.hash) names.push_back(output.name());
    }
    for (const auto& [name, hash] : unpaired) names.push_back(name);
    std::erase_if(names, [&](const std::string& name) { return unstable_.contains(name); });
    return names;
}

}  // namespace pcap::search
