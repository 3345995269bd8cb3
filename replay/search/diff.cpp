#include "replay/search/diff.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/compare/folder_source.hpp"
#include "replay/run/coverage.hpp"
#include "replay/search/draw/stray_address.hpp"
#include "replay/search/idle_mutations.hpp"
#include "schema/base/text.hpp"
#include "schema/file/trace_reader.hpp"

namespace pcap::search {
namespace {

bool isFolder(const std::filesystem::path& path) {
    std::error_code error;
    return std::filesystem::is_directory(path, error);
}

void requireSense(const DiffRequest& request) {
    if (request.targets.size() > 2) throw Error("diff takes at most two drivers or devices");
    if (!request.second && isFolder(request.first)) {
        throw Error(fmt::format("{} is a folder; give a second folder or a trace to compare it with",
                                printable(request.first.string())));
    }
    if (!request.second) return;
    if (isFolder(*request.second) && !request.mutations.empty()) {
        throw Error("mutations change the second operand, which is a folder; put a trace there");
    }
    if ((isFolder(request.first) || isFolder(*request.second)) && request.targets.size() == 2) {
        throw Error("a folder is not replayed, so two drivers or devices are one too many");
    }
    if ((isFolder(request.first) || isFolder(*request.second)) && request.frames) {
        throw Error(
            "--frames cannot choose from a folder; give it to `pcap replay --out`, and compare two such "
            "folders");
    }
}

class Diff {
public:
    explicit Diff(const DiffRequest& request) : request_(request), settings_(request.settings) {}

    DiffResult run() {
        const bool hasTwoTargets = request_.targets.size() == 2;
        const mutate::Request none;
        if (request_.second) {
            open(before_, request_.first, request_.targets.front(), none);
            open(after_, *request_.second, request_.targets.back(), request_.mutations);
        } else if (hasTwoTargets || !request_.mutations.empty()) {
            open(before_, request_.first, request_.targets.front(),
                 hasTwoTargets ? request_.mutations : none);
            open(after_, request_.first, request_.targets.back(), request_.mutations);
            settings_.afterIsMutated = !hasTwoTargets;
        } else {
            open(after_, request_.first, request_.targets.front(), none);
            before_.source = std::make_unique<ReferenceSource>(*after_.replay);
        }

        DiffResult result{compare::compareOutputs(*before_.source, *after_.source, settings_)};
        compare::Comparison& comparison = result.comparison;
        const bool hasTwoReplays = before_.replay != nullptr && after_.replay != nullptr;
        if (hasTwoReplays && ReplaySource::matchAddresses(*before_.replay, *after_.replay))
            comparison = compare::compareOutputs(*before_.source, *after_.source, settings_);
        if (comparison.failure) refuseInnocentFailure(comparison);
        comparison.warnings.insert(comparison.warnings.begin(), warnings_.begin(), warnings_.end());
        if (!comparison.failure) addGaps(comparison);
        if (!comparison.failure) addWarnings(comparison);

        if (comparison.verdict() == compare::Verdict::Different && hasTwoReplays && request_.search) {
            result.firstDraw = findFirstDraw(*before_.replay, *after_.replay, comparison, *request_.search);
        }
        return result;
    }

private:
    struct Operand {
        std::unique_ptr<compare::Source> source;
        ReplaySource* replay = nullptr;  // the same, if it is one
    };

    void open(Operand& operand, const std::filesystem::path& path, const run::Target& target,
              const mutate::Request& mutations) {
        if (isFolder(path)) {
            operand.source = std::make_unique<compare::FolderSource>(path);
            return;
        }
        // Before anything runs, so that bad input is refused at once.
        TraceReader(path).next();
        warnings_ = mutate::check(path, mutations).warnings;

        auto replay = std::make_unique<ReplaySource>(run::Job{.trace = path,
                                                              .target = target,
                                                              .mutations = mutations,
                                                              .frames = request_.frames,
                                                              .timeout = request_.timeout,
                                                              .validate = request_.validate});
        operand.replay = replay.get();
        operand.source = std::move(replay);
    }

    // A driver that computes an address wrongly strays where another does not.
    bool isDriversOwnStray(const compare::Comparison& comparison) const {
        if (request_.second || request_.targets.size() != 2) return false;
        run::Job other = (comparison.afterFailed ? before_ : after_).replay->job();
        other.target.addresses = player::AddressChoice::Translate;
        return !run::tryReplay(other).failure;
    }

    // Throws for a failure that is not the driver's fault: bad input, or a failure of the validation layer.
    void refuseInnocentFailure(const compare::Comparison& comparison) const {
        ReplaySource* failed = (comparison.afterFailed ? after_ : before_).replay;
        if (const auto stray =
                failed != nullptr ? findStrayAddress(failed->job(), failed->result()) : std::nullopt;
            stray && !(failed->result().fault && isDriversOwnStray(comparison)))
            throw Error(fmt::format("in {}, {}", failed->label(), stray->what()), stray->cause());
        if (comparison.failure->code() == ExitCode::BadInput) throw Error(*comparison.failure);
        if (failed == nullptr) return;
        if (const auto failure = run::failureOfValidationLayer(failed->job(), failed->result()))
            throw Error(*failure);
    }

    void addGaps(compare::Comparison& comparison) const {
        std::vector<ReplaySource*> replays{before_.replay, after_.replay};
        std::erase(replays, nullptr);
        if (replays.empty()) return;
        const bool differs = comparison.verdict() == compare::Verdict::Different;
        if (!differs) comparison.gaps = gapsOf(replays);
        ReplaySource& last = *replays.back();
        const run::Coverage coverage(last.result());
        if (const auto leftOut = coverage.framesLeftOut(last.job(), last.result()))
            comparison.warnings.push_back(*leftOut);
        if (differs || comparison.outputs.empty()) return;
        for (const std::string& warning : idleMutations(last.job(), coverage.draws()))
            comparison.warnings.push_back(warning);
    }

    // What could make a verdict mean less than it seems to.
    void addWarnings(compare::Comparison& comparison) const {
        if (!request_.second && request_.targets.size() == 2 &&
            comparison.before.device == comparison.after.device) {
            comparison.warnings.push_back("both sides name the same device and driver version: " +
                                          comparison.before.device);
        }
        if (after_.replay != nullptr && !request_.frames && comparison.verdict() == compare::Verdict::Same) {
            if (const auto unseen = unseenDraws(after_.replay->result()))
                comparison.warnings.push_back(*unseen);
        }
        if (!settings_.afterIsMutated) return;
        const std::vector<run::ReplayedOutput>& plain = before_.replay->result().outputs;
        const auto astray = std::ranges::count_if(
            plain, [](const auto& output) { return output.matchesReference() == false; });
        if (astray != 0) {
            comparison.warnings.push_back(
                fmt::format("even with no mutation, {} of {} outputs are not what they were during capture; "
                            "`pcap diff TRACE` shows which",
                            astray, plain.size()));
        }
    }

    const DiffRequest& request_;
    compare::Settings settings_;
    Operand before_;
    Operand after_;
    std::vector<std::string> warnings_;
};

}  // namespace

DiffResult diff(const DiffRequest& request) {
    requireSense(request);
    return Diff(request).run();
}

}  // namespace pcap::search
