#include "replay/search/suite/test_case.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/compare/wording.hpp"
#include "replay/search/draw/fatal_draw.hpp"
#include "replay/search/draw/stray_address.hpp"
#include "replay/search/markdown.hpp"
#include "schema/base/text.hpp"
#include "schema/file/trace_reader.hpp"

namespace pcap::suite {
namespace {

// After a failure.
constexpr int kReruns = 2;

class CaseRun {
public:
    explicit CaseRun(const TestCase& test) : test_(test) {}

    CaseResult run(void (CaseRun::*work)()) {
        try {
            // This also folds in a journal that lies beside it, which changes the file.
            TraceReader(test_.trace.path).next();
            (this->*work)();
        } catch (const Error& error) {
            refuse(error.what());
        } catch (const std::exception& error) {
            refuse(printable(error.what()));
        }
        return std::move(result_);
    }

    void check() {
        search::ReplaySource replay(test_.job());
        if (!hasRun(replay)) {
            if (result_.status != Status::Skip || !test_.baseline) return;
            const uint64_t hash = hashOfFile(test_.trace.path);
            const std::optional<BaselineEntry> entry = test_.baseline->find(test_.trace, hash);
            if (entry && entry->traceHash == hash)
                settle(Status::Fail, "it ran when the baseline was written, and now: " + result_.message);
            return;
        }
        judge(*test_.expectation(replay), replay);
    }

    void update() {
        const run::TemporaryFolder contents;
        run::Job job = test_.job();
        if (!test_.settings.tolerance.isExact()) job.exportFolder = contents.path();
        search::ReplaySource first(job);
        if (!hasRun(first)) return;
        if (first.result().outputs.empty()) return settle(Status::Unchecked, kNoOutputs);
        BaselineEntry entry = BaselineEntry::of(hashOfFile(test_.trace.path), first.result());
        entry.contents = job.exportFolder;

        search::ReplaySource second(test_.job());
        BaselineSource expected(entry);
        if (hasRun(second)) judge(expected, second);
        if (result_.isBadInput) return;
        if (result_.status != Status::Pass && result_.status != Status::Unchecked)
            return settle(Status::Flaky, "two runs disagree, so no baseline was written: " + result_.message);
        result_.changedBaseline = test_.baseline->write(test_.trace, entry);
    }

private:
    static constexpr const char* kNoOutputs = "nothing was presented or read back";

    void settle(Status status, std::string message) {
        result_.status = status;
        result_.message = std::move(message);
    }

    void refuse(std::string message) {
        settle(Status::Unchecked, std::move(message));
        result_.isBadInput = true;
    }

    // If not, the result is settled.
    bool hasRun(search::ReplaySource& replay) {
        const run::Result& played = replay.result();
        if (played.device) result_.device = search::deviceText(*played.device);
        result_.warnings = replay.list().warnings;
        if (played.traceIsCutOff) throw Error("the file is cut off: it stops before the trace's end");
        if (!played.failure) return true;
        if (const std::optional<Error> stray = search::findStrayAddress(replay.job(), played))
            throw Error(*stray);
        if (search::isDriverFault(played)) {
            settle(Status::Crash, played.failure->what());
            for (int rerun = 0; rerun < kReruns && result_.status == Status::Crash; ++rerun) {
                if (!search::replayLike(played, replay.job()).failure)
                    settle(Status::Flaky, "not in every run: " + result_.message);
            }
            return false;
        }
        if (played.failure->code() != ExitCode::Unsupported || played.failure->cause() == Cause::NoDriver)
            throw Error(*played.failure);
        settle(Status::Skip, played.failure->what());
        return false;
    }

    void judge(compare::Source& expected, search::ReplaySource& replay) {
        // If an output differs, this replays again for its bytes, which is the first rerun.
        const compare::Comparison comparison =
            compare::compareOutputs(expected, replay, {.tolerance = test_.settings.tolerance});
        if (const std::optional<Error>& failure = comparison.failure) {
            if (failure->code() == ExitCode::BadInput) throw Error(*failure);
            return settle(Status::Flaky,
                          fmt::format("an output was wrong, and in a second run {}", failure->what()));
        }
        if (comparison.count(compare::Status::Different) + comparison.count(compare::Status::Unstable) != 0)
            return judgeDifference(comparison, replay);

        std::vector<std::string> gaps = search::gapsOf(std::array{&replay});
        if (comparison.outputs.empty()) gaps.emplace_back(kNoOutputs);
        if (const size_t count = comparison.count(compare::Status::Unchecked); count != 0) {
            gaps.push_back(fmt::format("{} of {}, with no reference; --baseline needs none", count,
                                       counted(comparison.outputs.size(), "output")));
        }
        if (!gaps.empty()) return settle(Status::Unchecked, "not compared: " + joined(gaps, "; "));
        const size_t tolerated = comparison.count(compare::Status::Tolerated);
        settle(Status::Pass, tolerated == 0 ? "" : counted(tolerated, "output") + " within the tolerance");
    }

    void judgeDifference(const compare::Comparison& comparison, search::ReplaySource& replay) {
        std::set<std::string> unstable;
        bool failsOtherwise = false;
        for (int rerun = 1; rerun < kReruns; ++rerun)
            failsOtherwise |= replay.repeat(unstable).failure.has_value();

        const compare::OutputResult* steady = nullptr;
        for (const compare::OutputResult& output : comparison.outputs) {
            const bool differs = output.status == compare::Status::Different;
            if (differs || output.status == compare::Status::Unstable)
                result_.differing.push_back(output.name);
            if (steady == nullptr && differs && !unstable.contains(output.name)) steady = &output;
        }
        const std::string share =
            fmt::format("{} of {}", result_.differing.size(), counted(comparison.outputs.size(), "output"));
        if (steady == nullptr) {
            return settle(Status::Flaky, fmt::format("wrong, and not the same from run to run: {}, first {}",
                                                     share, result_.differing.front()));
        }
        settle(Status::Fail, fmt::format("wrong: {}; {}: {}", share, steady->name, describe(*steady)));
        if (!steady->difference && !steady->isMissing && !test_.settings.tolerance.isExact()) {
            result_.message += test_.baseline
                                   ? "; a tolerance needs a baseline that was written with one"
                                   : "; a tolerance needs a baseline, or `capture --reference images`";
        }
        if (failsOtherwise) result_.message += "; a later run did not get to the end";
    }

    const TestCase& test_;
    CaseResult result_;
};

}  // namespace

std::unique_ptr<compare::Source> TestCase::expectation(search::ReplaySource& replay) const {
    if (!baseline) return std::make_unique<search::ReferenceSource>(replay);
    if (replay.result().outputs.empty()) return std::make_unique<BaselineSource>(BaselineEntry{});
    const uint64_t hash = hashOfFile(trace.path);
    std::optional<BaselineEntry> entry = baseline->find(trace, hash);
    // A driver that has always got it wrong has no baseline for it.
    if (!entry && settings.expected == Status::Fail) return std::make_unique<search::ReferenceSource>(replay);
    if (!entry)
        throw Error(fmt::format("the baseline of {} lacks this trace; --update adds it", driver.name));
    if (entry->traceHash != hash)
        throw Error("the trace has changed since the baseline was written; --update writes it anew");
    return std::make_unique<BaselineSource>(std::move(*entry));
}

CaseResult check(const TestCase& test) {
    return CaseRun(test).run(&CaseRun::check);
}

CaseResult update(const TestCase& test) {
    return CaseRun(test).run(&CaseRun::update);
}

}  // namespace pcap::suite
