#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "cli/command.hpp"
#include "cli/support/comparison_output.hpp"
#include "cli/support/console.hpp"
#include "cli/support/issue_summary.hpp"
#include "cli/support/mutation_options.hpp"
#include "cli/support/target_options.hpp"
#include "cli/support/tolerance_options.hpp"
#include "cli/support/unchecked_option.hpp"
#include "replay/compare/files.hpp"
#include "replay/compare/report.hpp"
#include "replay/compare/wording.hpp"
#include "replay/search/diff.hpp"
#include "replay/search/draw/draw_report.hpp"
#include "schema/base/text.hpp"

namespace pcap::cli {
namespace {

using compare::Status;

constexpr size_t kMostLines = 10;
// With its padding, the memory must fit in the 2 GiB that many drivers allow one allocation.
constexpr uint64_t kLargestRound = 2000;

Json toJson(const search::DiffResult& result) {
    const compare::Comparison& comparison = result.comparison;
    Json json{{"same", comparison.verdict() == compare::Verdict::Same},
              {"verdict", nameOf(comparison.verdict())},
              {"first_draw", result.firstDraw ? orNull(result.firstDraw->draw) : Json()},
              {"search", result.firstDraw ? searchJson(*result.firstDraw) : Json()},
              {"before", {{"label", comparison.before.label}, {"device", comparison.before.device}}},
              {"after", {{"label", comparison.after.label}, {"device", comparison.after.device}}},
              {"error", comparison.failure ? Json(comparison.failure->what()) : Json()},
              {"warnings", comparison.warnings},
              {"unchecked", comparison.count(Status::Unchecked)},
              {"not_compared", comparison.gaps},
              {"outputs", Json::array()}};
    for (const compare::OutputResult& output : comparison.outputs)
        json["outputs"].push_back(outputJson(output));
    return json;
}

void printRest(size_t lines) {
    if (lines > kMostLines) fmt::print("  and {} more; --json lists them all\n", lines - kMostLines);
}

void printOutputs(const compare::Comparison& comparison) {
    size_t lines = 0;
    for (const Status status : {Status::Different, Status::Unstable, Status::Unchecked, Status::Tolerated}) {
        for (const compare::OutputResult& output : comparison.outputs) {
            if (output.status != status || ++lines > kMostLines) continue;
            fmt::print("  {}  {}  {}\n", output.name, styled(toneOf(status), nameOf(status)),
                       describe(output));
        }
    }
    printRest(lines);
}

void printChangedValues(const search::FirstDraw& first) {
    printDrawHeading(first);
    size_t lines = 0;
    for (const search::ValuePair& value : mergeStages(pairValues(first))) {
        if (!value.changed || ++lines > kMostLines) continue;
        fmt::print("  {} {}: {} -> {}\n", value.stage, value.name,
                   value.before.empty() ? "absent" : value.before,
                   value.after.empty() ? "absent" : value.after);
    }
    printRest(lines);
    printDoubts(first);
}

void print(const search::DiffResult& result) {
    const compare::Comparison& comparison = result.comparison;
    fmt::print("{}\n", styled(toneOf(comparison.verdict()), headline(comparison)));
    for (const auto& [name, side] :
         {std::pair("before", &comparison.before), std::pair("after ", &comparison.after)}) {
        fmt::print("  {}  {}\n", name, side->label);
        if (comparison.before.device != comparison.after.device && !side->device.empty())
            fmt::print("          {}\n", side->device);
    }
    if (comparison.failure) return;
    if (comparison.count(Status::Same) != comparison.outputs.size())
        fmt::print("\n{}\n", summary(comparison));
    printOutputs(comparison);
    if (result.firstDraw) printChangedValues(*result.firstDraw);
    for (const std::string& line : advice(comparison)) fmt::print("\n{}\n", line);
}

class Diff final : public Command {
public:
    void declare(Options& options) override {
        options.positional("A", first_, "A trace, or a folder that `pcap replay --out` wrote");
        options.positional("B", second_,
                           "Another one; without it, A is compared with its mutation, on two drivers, or "
                           "with its reference");
        targets_.declare(options);
        tolerance_.declare(options);
        options.option("--frames", "SET", frames_, "Compare the outputs of these frames only");
        options.option("--report", "FILE.html", report_, "Write a self-contained page");
        options.option("--out", "DIR", out_,
                       "Write before, after and difference pictures of each output that differs");
        options.flag("--no-search", noSearch_, "Do not look for the first differing draw");
        options.flag("--exhaustive", exhaustive_,
                     "Examine every draw before it, however many replays that takes");
        options.option("--round-size", "MIB", roundSize_,
                       "The memory for copies in one round of that search (default 256)");
        options.flag("--validate", request_.validate, "Run the validation layer in each replay");
        declareAllowUnchecked(options, allowUnchecked_);
        options.flag("--json", json_, "Print the result as JSON");
        declareMutations(options, request_.mutations);
    }

    int run() override {
        completeRequest();
        const compare::Tolerance& tolerance = request_.settings.tolerance;
        compare::Gallery gallery(tolerance);
        bool wrotePictures = false;
        request_.settings.visit = [&](const auto& output, const auto* before, const auto* after) {
            if (report_) gallery.add(output, before, after);
            if (out_) writeDifferenceFiles(*out_, output, before, after, tolerance);
            wrotePictures = out_.has_value();
        };
        const search::DiffResult result = search::diff(request_);
        const compare::Comparison& comparison = result.comparison;

        warn(comparison.warnings);
        if (json_) {
            printJson(toJson(result));
        } else {
            print(result);
        }
        if (report_) writeReport(result, gallery);
        if (!json_ && wrotePictures) fmt::print("\nBefore, after and difference: {}\n", printable(*out_));
        if (!json_ && report_) fmt::print("{}Report: {}\n", wrotePictures ? "" : "\n", printable(*report_));

        if (comparison.failure) throw Error(*comparison.failure);
        if (comparison.exitCode() != ExitCode::BadInput) return statusOf(comparison.exitCode());
        if (allowUnchecked_ && comparison.count(Status::Unchecked) != comparison.outputs.size())
            return statusOf(ExitCode::Success);
        throw Error(reasonForNoAnswer(comparison));
    }

private:
    void completeRequest() {
        request_.first = first_;
        request_.second = second_;
        request_.targets = targets_.targets();
        request_.timeout = targets_.timeout();
        request_.settings.tolerance = tolerance_.value();
        if (frames_) request_.frames = NumberSet::parse(*frames_);
        if (roundSize_ && (*roundSize_ == 0 || *roundSize_ > kLargestRound)) {
            throw Error(fmt::format("--round-size takes a number of MiB from 1 to {}", kLargestRound));
        }
        if (roundSize_) request_.search->roundSize = *roundSize_ << 20;
        if (exhaustive_) request_.search->roundsToBeSure = UINT64_MAX;
        if (noSearch_) request_.search.reset();

        if (out_) compare::createFolder(*out_);
        if (report_) requireReportPath(*report_, {first_, second_.value_or(first_)});
    }

    void writeReport(const search::DiffResult& result, const compare::Gallery& gallery) const {
        const std::optional<search::FirstDraw>& first = result.firstDraw;
        compare::Page page = reportOf(result.comparison, gallery,
                                      first ? firstDrawHtml(*first, result.comparison.tolerance) : "");
        if (first && first->draw) page.summary += ". " + finding(*first) + ".";
        page.command = invocation();
        writePage(*report_, page);
    }

    std::string reasonForNoAnswer(const compare::Comparison& comparison) const {
        if (comparison.outputs.empty() && frames_) {
            return fmt::format(
                "--frames {} holds no output; frames count from 0, and `pcap info` says how many there are",
                printable(*frames_));
        }
        if (comparison.outputs.empty()) return "there are no outputs to compare";
        const size_t unchecked = comparison.count(Status::Unchecked);
        if (unchecked == comparison.outputs.size() && !second_) return whyNoReference(first_);
        if (unchecked == 0)
            return fmt::format("not compared: {}; {}", joined(comparison.gaps, "; "), kAllowUncheckedAdvice);
        return fmt::format(
            "{} of {} outputs have no reference; compare two replays, choose others with --frames, or give "
            "--allow-unchecked",
            unchecked, comparison.outputs.size());
    }

    search::DiffRequest request_;
    TargetOptions targets_;
    std::string first_;
    std::optional<std::string> second_;
    ToleranceOptions tolerance_;
    std::optional<uint64_t> roundSize_;
    std::optional<std::string> frames_;
    std::optional<std::string> report_;
    std::optional<std::string> out_;
    bool noSearch_ = false;
    bool exhaustive_ = false;
    bool allowUnchecked_ = false;
    bool json_ = false;
};

const Registration<Diff> kDiff("diff",
                               "Compare a trace with its mutation, two drivers, two traces or the reference",
                               "pcap diff app.pcz --set-push tint=0,1,0,1@draw=1 --report diff.html");

}  // namespace
}  // namespace pcap::cli
