#include <fmt/format.h>

#include "cli/command.hpp"
#include "cli/support/comparison_output.hpp"
#include "cli/support/console.hpp"
#include "cli/support/mutation_options.hpp"
#include "cli/support/target_options.hpp"
#include "replay/compare/files.hpp"
#include "replay/search/markdown.hpp"
#include "replay/search/view/details_text.hpp"
#include "replay/search/view/viewer.hpp"
#include "schema/base/text.hpp"

namespace pcap::cli {
namespace {

class Inspect final : public Command {
public:
    void declare(Options& options) override {
        options.positional("TRACE", trace_, "The trace");
        options.option("--draw", "N", draws_, "The draw or dispatch to show; with --report, a set of them");
        options.option("--out", "DIR", out_, "Save the draw's images and buffers");
        options.option("--frames", "SET", frames_, "The frames of the page");
        options.option("--report", "FILE.html", report_,
                       "Write a self-contained page to step through the draws");
        target_.declare(options);
        options.flag("--validate", validate_,
                     "Run the validation layer in the replay that copies the contents");
        options.flag("--json", json_, "Print the draw as JSON");
        declareMutations(options, mutations_);
    }

    int run() override {
        const NumberSet draws = draws_ ? NumberSet::parse(*draws_) : NumberSet::all();
        const bool isOneDraw = draws_ && (draws.last() == 0 || !draws.overlaps(0, draws.last() - 1));
        if (!draws_ && !report_)
            throw Error("name a draw with --draw N, or ask for a page of all with --report FILE.html");
        if (!isOneDraw && (out_ || json_ || !report_))
            throw Error("only --report shows several draws; name one with --draw N");
        if (report_) requireReportPath(*report_, {trace_});
        run::Job job{.trace = trace_,
                     .target = target_.target(),
                     .mutations = mutations_,
                     .timeout = target_.timeout(),
                     .validate = validate_};
        if (frames_) job.frames = NumberSet::parse(*frames_);
        warn(mutate::check(job.trace, job.mutations).warnings);
        if (out_) compare::createFolder(*out_);

        const search::Depth depth = out_        ? search::Depth::Whole
                                    : isOneDraw ? search::Depth::Full
                                                : search::Depth::Brief;
        if (!isOneDraw) printProgress("reading the draws");
        search::Survey survey = search::surveyDraws(job, draws, depth, isOneDraw ? 1 : kMostDraws);
        if (survey.draws.empty()) throw Error(whyNoDraw(survey.drawCount));
        if (!isOneDraw) printProgress(fmt::format("replaying {}", counted(survey.draws.size(), "draw")));
        const search::Contents contents(job, survey, depth, kMostCopied);
        for (const run::ValidationMessage& message : contents.validation())
            warn(std::vector{"validation: " + message.text});

        if (out_) contents.save(survey.draws.front(), *out_);
        if (isOneDraw) print(survey.draws.front(), contents);
        if (report_) writeReport(survey, contents);
        const std::optional<Error>& failure = contents.failure();
        if (failure && (out_ || failure->code() == ExitCode::DriverFault)) throw Error(*failure);
        if (failure) warn(std::vector{fmt::format("the contents are left out: {}", failure->what())});
        return statusOf(ExitCode::Success);
    }

private:
    static constexpr size_t kMostDraws = 10'000;
    static constexpr uint64_t kMostCopied = uint64_t{3} << 30;
    static constexpr size_t kLargestPage = 24'000'000;

    std::string whyNoDraw(uint64_t count) const {
        if (count == 0) return "the trace has no draws or dispatches";
        if (frames_)
            return fmt::format(
                "--frames {} holds no such draw; frames count from 0, and `pcap info` says how many there "
                "are",
                printable(*frames_));
        return fmt::format("there is no draw {}; the trace has draws 0-{}", printable(draws_.value_or("")),
                           count - 1);
    }

    void print(const search::DrawDetails& draw, const search::Contents& contents) const {
        if (!json_) return fmt::print("{}", detailsText(draw));
        inspect::JsonObject json = detailsJson(draw);
        json.optionalText("device", contents.device() ? search::deviceText(*contents.device()) : "");
        fmt::print("{}\n",
                   json.optionalText("error", contents.failure() ? contents.failure()->what() : "").str());
    }

    void writeReport(const search::Survey& survey, const search::Contents& contents) const {
        printProgress("making the page");
        const search::ViewedSide side{"the replay", survey, contents};
        const search::Viewer viewer = search::makeViewer({&side, 1}, kLargestPage);
        const uint64_t first = survey.draws.front().frame;
        const uint64_t last = survey.draws.back().frame;
        compare::writePage(
            *report_, {.title = "pcap inspect " + trace_,
                       .tone = viewer.leftOut.empty() ? compare::Tone::Good : compare::Tone::Unsure,
                       .verdict = fmt::format("{} of {}", counted(survey.draws.size(), "draw"),
                                              first == last ? fmt::format("frame {}", first)
                                                            : fmt::format("frames {}-{}", first, last)),
                       .summary = contents.device() ? "Replayed on " + search::deviceText(*contents.device())
                                                    : "Not replayed",
                       .bodyHtml = viewer.html,
                       .command = invocation()});
        for (const std::string& line : viewer.leftOut) printProgress("left out: " + line);
        if (!json_) fmt::print("Report: {}\n", printable(*report_));
    }

    std::string trace_;
    std::optional<std::string> draws_;
    std::optional<std::string> out_;
    std::optional<std::string> frames_;
    std::optional<std::string> report_;
    TargetOptions target_;
    mutate::Request mutations_;
    bool validate_ = false;
    bool json_ = false;
};

const Registration<Inspect> kInspect("inspect",
                                     "Show all that a draw has bound, or step through frames on a page",
                                     "pcap inspect app.pcz --draw 7 --out draw-7");

}  // namespace

}  // namespace pcap::cli
