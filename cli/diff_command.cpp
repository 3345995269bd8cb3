#include <fmt/core.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "cli/command.hpp"
#include "cli/console.hpp"
#include "cli/mutation_options.hpp"
#include "cli/target_options.hpp"
#include "replay/compare/files.hpp"
#include "replay/compare/report.hpp"
#include "replay/compare/wording.hpp"
#include "replay/search/diff.hpp"
#include "replay/search/draw_report.hpp"
#include "schema/text.hpp"

namespace pcap::cli {
namespace {

using compare::Status;
using Json = nlohmann::ordered_json;

constexpr size_t kMostLines = 10;
// With its padding, the memory must fit in the 2 GiB that many drivers allow one allocation.
constexpr uint64_t kLargestRound = 2000;

template <class T>
Json orNull(const std::optional<T>& value) {
    return value ? Json(*value) : Json();
}

Json toJson(const compare::OutputResult& output) {
    Json json{{"name", output.name},
              {"same", output.isSame()},
              {"stable", orNull(output.stable)},
              {"status", nameOf(output.status)},
              {"differing", output.isSame() ? Json(0) : Json()}};
    if (const std::optional<compare::Difference>& difference = output.difference) {
        json["differing"] = difference->differing;
        json["unit"] = nameOf(difference->unit);
        json["total"] = difference->total;
        json["other_bytes"] = difference->otherBytes;
        const std::optional<compare::Box>& box = difference->box;
        json["box"] =
            box ? Json{{"x", box->x}, {"y", box->y}, {"width", box->width}, {"height", box->height}} : Json();
        json["largest_error"] = difference->mismatch.empty() ? Json(difference->largestError) : Json();
        json["psnr"] = orNull(difference->psnr);
    }
    if (output.status != Status::Same) json["message"] = describe(output);
    return json;
}

Json toJson(const search::FirstDraw& first) {
    Json json{{"certain", first.doubts.empty()}, {"doubts", first.doubts}, {"rounds", first.rounds}};
    if (!first.draw) return json;
    json["command"] = first.before.command;
    json["pipeline"] = first.before.pipeline;
    json["written"] = toJson(first.written);
    json["values"] = Json::array();
    for (const search::ValuePair& value : pairValues(first)) {
        json["values"].push_back(
            {{"stage", value.stage}, {"name", value.name}, {"before", value.before}, {"after", value.after}});
    }
    return json;
}

Json toJson(const search::DiffResult& result) {
    const compare::Comparison& comparison = result.comparison;
    Json json{{"same", comparison.verdict() == compare::Verdict::Same},
              {"verdict", nameOf(comparison.verdict())},
              {"first_draw", result.firstDraw ? orNull(result.firstDraw->draw) : Json()},
              {"search", result.firstDraw ? toJson(*result.firstDraw) : Json()},
              {"before", {{"label", comparison.before.label}, {"device", comparison.before.device}}},
              {"after", {{"label", comparison.after.label}, {"device", comparison.after.device}}},
              {"error", comparison.failure ? Json(comparison.failure->what()) : Json()},
              {"warnings", comparison.warnings},
              {"outputs", Json::array()}};
    for (const compare::OutputResult& output : comparison.outputs) json["outputs"].push_back(toJson(output));
    return json;
}

std::string styled(compare::Tone tone, std::string_view text) {
    if (tone == compare::Tone::Unsure) return cli::styled(Style::Yellow, text);
    return cli::styled(tone == compare::Tone::Good ? Style::Green : Style::Red, text);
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

void printFirstDraw(const search::FirstDraw& first) {
    fmt::print("\n{}\n", cli::styled(Style::Bold, finding(first)));
    if (first.draw) {
        fmt::print("  {}\n  {}: {}\n", search::drawText(first.before), first.written.name,
                   describe(first.written));
    }
    size_t lines = 0;
    for (const search::ValuePair& value : mergeStages(pairValues(first))) {
        if (!value.changed || ++lines > kMostLines) continue;
        fmt::print("  {} {}: {} -> {}\n", value.stage, value.name,
                   value.before.empty() ? "absent" : value.before,
                   value.after.empty() ? "absent" : value.after);
    }
    printRest(lines);
    for (const std::string& doubt : first.doubts)
        fmt::print("  {} {}\n", cli::styled(Style::Yellow, "but"), doubt);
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
    if (result.firstDraw) printFirstDraw(*result.firstDraw);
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
        options.option("--tolerance", "N", tolerance_, "Ignore errors of up to N steps of an 8-bit channel");
        options.option("--max-pixels", "N", maxPixels_,
                       "Let N pixels or bytes of each output be beyond the tolerance");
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
        if (comparison.exitCode() == ExitCode::BadInput) throw Error(reasonForNoAnswer(comparison));
        return statusOf(comparison.exitCode());
    }

private:
    void completeRequest() {
        if (tolerance_ && !(*tolerance_ >= 0 && std::isfinite(*tolerance_)))
            throw Error("--tolerance takes a number of 0 or more");
        request_.first = first_;
        request_.second = second_;
        request_.targets = targets_.targets();
        request_.timeout = targets_.timeout();
        request_.settings.tolerance = {tolerance_.value_or(0), maxPixels_.value_or(0)};
        if (frames_) request_.frames = NumberSet::parse(*frames_);
        if (roundSize_ && (*roundSize_ == 0 || *roundSize_ > kLargestRound)) {
            throw Error(fmt::format("--round-size takes a number of MiB from 1 to {}", kLargestRound));
        }
        if (roundSize_) request_.search->roundSize = *roundSize_ << 20;
        if (exhaustive_) request_.search->roundsToBeSure = UINT64_MAX;
        if (noSearch_) request_.search.reset();

        std::error_code error;
        if (report_ && (std::filesystem::equivalent(*report_, first_, error) ||
                        std::filesystem::equivalent(*report_, second_.value_or(first_), error))) {
            throw Error("--report names an input, which it would overwrite; give it a file of its own");
        }
        const std::filesystem::path reportFolder = std::filesystem::path(report_.value_or("")).parent_path();
        if (out_) compare::createFolder(*out_);
        if (!reportFolder.empty() && !std::filesystem::is_directory(reportFolder, error)) {
            throw Error(fmt::format("there is no folder {} to write the report in",
                                    printable(reportFolder.string())));
        }
    }

    void writeReport(const search::DiffResult& result, const compare::Gallery& gallery) const {
        const std::optional<search::FirstDraw>& first = result.firstDraw;
        compare::Page page = reportOf(result.comparison, gallery,
                                      first ? firstDrawHtml(*first, result.comparison.tolerance) : "");
        if (first && first->draw) page.summary += ". " + finding(*first) + ".";
        page.command = invocation();
        page.command.at(0) = "pcap";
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
        if (unchecked == comparison.outputs.size())
            return "the trace has no reference; capture with `--reference hash`";
        return fmt::format(
            "{} of {} outputs have no reference; compare two replays, or choose others with --frames",
            unchecked, comparison.outputs.size());
    }

    search::DiffRequest request_;
    TargetOptions targets_;
    std::string first_;
    std::optional<std::string> second_;
    std::optional<double> tolerance_;
    std::optional<uint64_t> maxPixels_;
    std::optional<uint64_t> roundSize_;
    std::optional<std::string> frames_;
    std::optional<std::string> report_;
    std::optional<std::string> out_;
    bool noSearch_ = false;
    bool exhaustive_ = false;
    bool json_ = false;
};

const Registration<Diff> kDiff("diff",
                               "Compare a trace with its mutation, two drivers, two traces or the reference",
                               "pcap diff app.pcz --set-push tint=0,1,0,1@draw=1 --report diff.html");

}  // namespace
}  // namespace pcap::cli
