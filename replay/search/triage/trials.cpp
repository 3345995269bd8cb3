#include "replay/search/triage/trials.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <map>

namespace pcap::search {
namespace {

// With the two at the start, the plain replay is seen four times, and a rewritten one that differs three.
constexpr int kConfirmations = 2;

uint64_t recordedDraws(const std::filesystem::path& trace, const mutate::Request& request) {
    struct Counter final : CallSink {
        void consume(const Call& call) override { count += call.info().isDraw ? 1 : 0; }
        uint64_t count = 0;
    } counter;
    mutate::stream(trace, request, counter);
    return counter.count;
}

mutate::Request requestFor(const Trial& trial) {
    return {{{mutate::kRewriteOption, trial.name}}};
}

void conclude(Trial& trial, Effect effect, std::string remark = {}) {
    trial.effect = effect;
    trial.remark = std::move(remark);
}

}  // namespace

const char* describe(Effect effect) {
    constexpr std::array kTexts{"not tried",         "cannot be applied", "nothing to rewrite",
                                "same outputs",      "fails too",         "fails now and then",
                                "changes an output", "ends the failure",  "makes the driver fail"};
    return kTexts.at(static_cast<size_t>(effect));
}

std::vector<Trial> allTrials() {
    // The second word is the float 0.8, and differs from the first in every byte. Shifting by 32 keeps every
    // type aligned, and by 16 fits more layouts.
    return {{"repush"},   {"split"},        {"prefill=0"}, {"prefill=0x3f4ccccd"}, {"rebind"}, {"prune"},
            {"shift=16"}, {"merge-ranges"}, {"to-ubo"},    {"bake-spec"}};
}

std::optional<mutate::Request> Trials::prepare(Trial& trial) const {
    const std::filesystem::path& trace = plain_.job().trace;
    const mutate::Request request = requestFor(trial);
    std::vector<std::string> warnings;
    try {
        warnings = mutate::check(trace, request);
    } catch (const Error& error) {
        conclude(trial, Effect::NotApplied, error.what());
        if (trial.name != "shift=16") return std::nullopt;
        trial.name = "shift=32";
        return prepare(trial);
    }
    // A rewrite counts only its changes to what was submitted, and may leave out what was not.
    const bool mayBeUnsubmitted = failedInRecording(plain_.result());
    if (mayBeUnsubmitted && recordedDraws(trace, request) < recordedDraws(trace, {})) {
        conclude(trial, Effect::NotApplied, "it leaves out draws that the program never finished recording");
        return std::nullopt;
    }
    const std::string own = fmt::format("{} {}", mutate::kRewriteOption, trial.name);
    for (const std::string& warning : warnings) {
        if (warning.starts_with(own + ": ")) trial.gaps.push_back(warning);
    }
    const std::string idle = own + " changes nothing: ";
    for (const std::string& warning : warnings) {
        if (!warning.starts_with(idle) || mayBeUnsubmitted) continue;
        conclude(trial, Effect::NothingToChange, warning.substr(idle.size()));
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

void Trials::confirm(std::span<Trial> trials) {
    const auto changesOutput = [](const Trial& trial) { return trial.effect == Effect::ChangesOutput; };
    for (int round = 0; round < kConfirmations; ++round) {
        if (std::ranges::any_of(trials, changesOutput)) plain_.repeat(unstable_);
        for (Trial& trial : trials) {
            if (!changesOutput(trial) && trial.effect != Effect::EndsFault) continue;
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
