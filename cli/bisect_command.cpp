#include <fmt/format.h>

#include "cli/command.hpp"
#include "cli/results/slowdown_view.hpp"
#include "cli/support/comparison_output.hpp"
#include "cli/support/console.hpp"
#include "cli/support/issue_summary.hpp"
#include "cli/support/target_options.hpp"
#include "cli/support/tolerance_options.hpp"
#include "cli/support/unchecked_option.hpp"
#include "replay/compare/report.hpp"
#include "replay/compare/wording.hpp"
#include "replay/search/bisect/bisect.hpp"
#include "replay/search/draw/draw_report.hpp"
#include "schema/base/text.hpp"

namespace pcap::cli {
namespace {

// A result in each of its forms.
class BisectView {
public:
    BisectView(const search::BisectResult& result, bool triedAll) : result_(result), triedAll_(triedAll) {}

    search::IssueSummary summary(std::vector<std::string> command) const {
        search::IssueSummary summary{.finding = headline() + ".", .commands = {std::move(command)}};
        const auto add = [&](const char* label, size_t build) {
            summary.addDriver(label, pathOf(build), result_.builds[build].device);
        };
        add(result_.firstBad ? "Last good" : "Oldest",
            result_.firstBad ? result_.lastGood : result_.baseline);
        add(result_.firstBad ? "First bad" : "Newest", result_.firstBad.value_or(result_.lastGood));
        for (const size_t build : result_.open) add("Skipped, and may be bad", build);
        if (result_.firstBad) summary.facts.push_back({"Fault", result_.builds[*result_.firstBad].remark});
        if (result_.firstDraw) addDraw(summary, *result_.firstDraw);
        for (const search::BuildChange& change : laterChanges())
            summary.facts.push_back({"Later", changeText(change)});
        for (const std::string& warning : result_.warnings) summary.facts.push_back({"Warning", warning});
        return summary;
    }

    Json json() const {
        Json json{{"last_good", pathOf(result_.lastGood)},
                  {"first_bad", result_.firstBad ? Json(pathOf(*result_.firstBad)) : Json()},
                  {"first_draw", result_.firstDraw ? orNull(result_.firstDraw->draw) : Json()},
                  {"drivers_tried", result_.tried.size()},
                  {"open", Json::array()},
                  {"error", result_.fault ? Json(result_.fault->what()) : Json()},
                  {"search", result_.firstDraw ? searchJson(*result_.firstDraw) : Json()},
                  {"builds", Json::array()},
                  {"unstable", result_.unstable},
                  {"not_compared", result_.gaps},
                  {"warnings", result_.warnings}};
        if (triedAll_) json["changes"] = Json::array();
        for (const search::BuildChange& change : result_.changes) {
            json["changes"].push_back(
                {{"before", pathOf(change.before)},
                 {"after", pathOf(change.after)},
                 {"what", change.what},
                 {"state", nameOf(result_.builds[change.after].state)},
                 {"message", change.remark.empty() ? Json() : Json(change.remark)},
                 {"first_draw", change.firstDraw ? orNull(change.firstDraw->draw) : Json()},
                 {"search", change.firstDraw ? searchJson(*change.firstDraw) : Json()}});
        }
        for (const size_t build : result_.open) json["open"].push_back(pathOf(build));
        for (const search::Build& build : result_.builds) {
            json["builds"].push_back(
                {{"driver", orNull(build.target.driver)},
                 {"state", nameOf(build.state)},
                 {"device", build.device ? Json(search::deviceText(*build.device)) : Json()},
                 {"message", build.remark.empty() ? Json() : Json(build.remark)}});
        }
        return json;
    }

    void print() const {
        fmt::print("{}\n", styled(tone(), headline()));
        printBuild(result_.firstBad ? "last good" : "oldest",
                   result_.firstBad ? result_.lastGood : result_.baseline);
        if (!result_.firstBad) printBuild("newest", result_.lastGood);
        for (const size_t build : result_.open) printBuild("skipped", build);
        if (result_.firstBad) printBuild("first bad", *result_.firstBad);
        fmt::print("\n");
        for (const std::string& note : notes()) fmt::print("{}\n", note);
        if (result_.firstDraw) printDraw(*result_.firstDraw);
        if (triedAll_) printChanges();
    }

    compare::Page page(const compare::Gallery& gallery, const compare::Tolerance& tolerance) const {
        std::string html = result_.firstDraw ? firstDrawHtml(*result_.firstDraw, tolerance) : "";
        std::vector<std::string> changes;
        for (const search::BuildChange& change : result_.changes) changes.push_back(changeText(change));
        html += compare::sectionHtml("Changes", compare::listHtml(changes));
        html += "<section id=\"builds\"><h2>Builds</h2>" + compare::listHtml(notes()) +
                compare::listHtml(result_.warnings) + "<table>";
        for (const search::Build& build : result_.builds) html += rowHtml(build);
        html += "</table></section>\n";

        compare::Page page{.bodyHtml = html};
        if (result_.comparison) page = reportOf(*result_.comparison, gallery, html);
        page.title = "pcap bisect";
        page.tone = tone();
        page.verdict = headline();
        page.summary = fmt::format("Last good: {}.", pathOf(result_.lastGood));
        if (result_.firstBad) page.summary += fmt::format(" First bad: {}.", pathOf(*result_.firstBad));
        page.command = invocation();
        return page;
    }

private:
    const std::string& pathOf(size_t build) const { return result_.builds[build].target.driver.value(); }
    std::span<const search::BuildChange> laterChanges() const {
        return std::span(result_.changes).subspan(std::min<size_t>(1, result_.changes.size()));
    }

    std::string changeText(const search::BuildChange& change) const {
        std::string text = fmt::format("from {} to {}, {}", printable(pathOf(change.before)),
                                       printable(pathOf(change.after)), change.what);
        if (!change.remark.empty()) text += ": " + change.remark;
        return change.firstDraw ? text + ". " + finding(*change.firstDraw) : text;
    }

    void printChanges() const {
        fmt::print("\n{}\n", styled(Style::Bold, "All builds"));
        for (size_t place = 0; place < result_.builds.size(); ++place) {
            const search::Build& build = result_.builds[place];
            const auto change = std::ranges::find(result_.changes, place, &search::BuildChange::after);
            const bool changes = change != result_.changes.end();
            fmt::print("  {:7}  {}{}\n", nameOf(build.state), printable(pathOf(place)),
                       changes ? ": " + change->what : "");
            if (changes && !change->remark.empty()) fmt::print("  {:7}  {}\n", "", change->remark);
            if (changes && change->firstDraw) fmt::print("  {:7}  {}\n", "", finding(*change->firstDraw));
        }
    }

    bool comparedOutputs() const { return result_.unstable.size() < result_.outputCount; }

    compare::Tone tone() const {
        if (result_.firstBad) return compare::Tone::Bad;
        const bool isSure = result_.open.empty() && result_.gaps.empty() && result_.warnings.empty();
        return isSure ? compare::Tone::Good : compare::Tone::Unsure;
    }

    std::string headline() const {
        if (!result_.firstBad) {
            return fmt::format(
                "{}: {} build {}{}",
                result_.gaps.empty() ? "No fault to search for" : "No fault in what could be compared",
                triedAll_ ? "every" : "the newest", result_.open.empty() ? "" : "that runs the trace ",
                !comparedOutputs()         ? "neither crashes nor hangs"
                : result_.unstable.empty() ? "gives the outputs of the oldest"
                                           : "gives the stable outputs of the oldest");
        }
        const char* fault = result_.fault ? "The driver starts to fail" : "The outputs change";
        const std::string later =
            laterChanges().empty()
                ? ""
                : fmt::format(", with {} after that", counted(laterChanges().size(), "change"));
        if (result_.open.empty()) {
            return fmt::format("{} with build {} of {}{}", fault, *result_.firstBad + 1,
                               result_.builds.size(), later);
        }
        return fmt::format("{} somewhere in builds {} to {} of {}{}", fault, result_.open.front() + 1,
                           *result_.firstBad + 1, result_.builds.size(), later);
    }

    std::vector<std::string> notes() const {
        std::vector<std::string> notes{
            fmt::format("Tried {} of {} builds.", result_.tried.size(), result_.builds.size())};
        if (result_.baseline != 0) {
            notes.push_back(fmt::format("The builds before {} were skipped, so that one is taken to be good.",
                                        printable(pathOf(result_.baseline))));
        }
        if (!result_.open.empty()) {
            notes.push_back(fmt::format("{} could not be judged, and may be bad.",
                                        counted(result_.open.size(), "skipped build")));
        }
        if (!triedAll_ && !result_.firstBad && result_.lastGood - result_.baseline > 1) {
            notes.emplace_back(
                "The builds between those two were not tried: a fault may have come and gone. --all tries "
                "them.");
        }
        if (!result_.unstable.empty()) {
            notes.push_back(fmt::format("Left out as unstable: {} of {}, first {}.", result_.unstable.size(),
                                        counted(result_.outputCount, "output"), *result_.unstable.begin()));
        }
        return notes;
    }

    void printBuild(const char* role, size_t place) const {
        const search::Build& build = result_.builds[place];
        fmt::print("  {:9}  {}\n", role, printable(pathOf(place)));
        if (build.device) fmt::print("  {:9}  {}\n", "", search::deviceText(*build.device));
        if (!build.remark.empty()) fmt::print("  {:9}  {}\n", "", build.remark);
    }

    static std::string rowHtml(const search::Build& build) {
        using State = search::Build::State;
        const char* style = build.state == State::Skipped   ? "unsure"
                            : build.state == State::Untried ? "muted"
                                                            : nameOf(build.state);
        return fmt::format("\n<tr><td><code>{}</code><td><span class=\"tag {}\">{}</span><td>{}<td>{}",
                           compare::escapeHtml(build.target.driver.value()), style, nameOf(build.state),
                           build.device ? compare::escapeHtml(build.device->driver) : "",
                           compare::escapeHtml(build.remark));
    }

    const search::BisectResult& result_;
    bool triedAll_;
};

class Bisect final : public Command {
public:
    void declare(Options& options) override {
        options.positional("TRACE", trace_, "The trace");
        options.list("--drivers", "PATH", drivers_,
                     "The builds, old to new: ICD manifests, or build or install folders that hold one");
        targets_.declare(options);
        tolerance_.declare(options);
        options.flag("--all", all_, "Try every build, and show each change");
        options.option("--slower", "PERCENT", slower_,
                       "Find the build that made the trace, or a large part of it, slower by more than this");
        options.option("--frames", "SET", frames_, "With --slower: time these frames alone");
        options.option("--rounds", "N", rounds_,
                       "With --slower: time two builds N times at most (default 40)");
        options.flag("--no-search", noSearch_, "Stop at the build, and do not look for the draw");
        options.flag("--exhaustive", exhaustive_,
                     "Examine every draw before it, however many replays that takes");
        options.option("--report", "FILE.html", report_, "Write a self-contained page");
        declareAllowUnchecked(options, allowUnchecked_);
        options.flag("--json", json_, "Print the result as JSON");
    }

    int run() override {
        search::BisectRequest request = makeRequest();
        if (slower_) return findSlowdown(request);
        if (frames_ || rounds_) throw Error("--frames and --rounds go with --slower");
        compare::Gallery gallery(request.settings.tolerance);
        if (report_) {
            requireReportPath(*report_, {trace_});
            request.settings.visit = [&](const auto&... output) { gallery.add(output...); };
        }
        const search::BisectResult result = search::bisect(request);
        const BisectView view(result, all_);
        const search::IssueSummary summary = view.summary(shortCommand(result));

        warn(result.warnings);
        if (report_) writePage(*report_, view.page(gallery, request.settings.tolerance));
        if (json_) {
            Json json = view.json();
            json["markdown"] = toMarkdown(summary);
            printJson(json);
        } else {
            view.print();
            if (report_) fmt::print("\nReport: {}\n", printable(*report_));
            printIssueSummary(summary);
        }
        if (!result.firstBad && !result.gaps.empty() && !allowUnchecked_)
            throw Error(
                fmt::format("not compared: {}; {}", joined(result.gaps, "; "), kAllowUncheckedAdvice));
        return statusOf(result.firstBad ? ExitCode::Success : ExitCode::Different);
    }

private:
    int findSlowdown(const search::BisectRequest& common) const {
        constexpr uint64_t kMostRounds = 1000;
        if (*slower_ <= 0) throw Error("--slower takes a percentage above 0, such as 10");
        if (all_ || exhaustive_ || noSearch_ || !common.settings.tolerance.isExact())
            throw Error(
                "--slower compares times, so it goes with no option about outputs or draws, nor with --all");
        const uint64_t rounds = rounds_.value_or(search::kDefaultMostRounds);
        if (rounds < search::kFewestRounds || rounds > kMostRounds)
            throw Error(
                fmt::format("--rounds takes a number from {} to {}", search::kFewestRounds, kMostRounds));
        if (report_) requireReportPath(*report_, {trace_});

        const search::SlowdownResult result = search::findSlowdown(
            {.trace = trace_,
             .builds = common.builds,
             .timeout = common.timeout,
             .frames = frames_ ? std::optional(NumberSet::parse(*frames_)) : std::nullopt,
             .percent = *slower_,
             .mostRounds = rounds,
             .progress = printProgress});
        const SlowdownView view(result, *slower_);
        warn(result.warnings);
        if (report_) writePage(*report_, view.page());
        if (json_) {
            Json json = view.json();
            json["markdown"] = toMarkdown(view.summary());
            printJson(json);
        } else {
            view.print();
            if (report_) fmt::print("\nReport: {}\n", printable(*report_));
            printIssueSummary(view.summary());
        }
        if (!result.doubts.empty())
            throw Error(fmt::format("no certain answer: {}; a quieter machine or more --rounds may give one",
                                    joined(result.doubts, "; ")));
        return statusOf(result.firstBad ? ExitCode::Success : ExitCode::Different);
    }

    search::BisectRequest makeRequest() const {
        search::BisectRequest request{.trace = trace_,
                                      .builds = targets_.targets(),
                                      .timeout = targets_.timeout(),
                                      .settings = {.tolerance = tolerance_.value()},
                                      .progress = printProgress,
                                      .triesAll = all_};
        const run::Target shared = request.builds.front();
        if (!drivers_.empty() && shared.driver)
            throw Error("give the builds with --drivers or with --driver, not both");
        if (!shared.driver) {
            if (request.builds.size() > 1) throw Error("give --device once; it holds for all builds");
            request.builds.clear();
            for (const std::string& driver : drivers_)
                request.builds.push_back({driver, shared.device, shared.addresses});
        }
        if (exhaustive_) request.search->roundsToBeSure = UINT64_MAX;
        if (noSearch_) request.search.reset();
        return request;
    }

    // Two builds are enough to see the finding again.
    std::vector<std::string> shortCommand(const search::BisectResult& result) const {
        if (!result.firstBad || result.changes.size() > 1) return invocation();
        const run::Target& good =
            result.builds[result.comparison ? result.comparedWith : result.lastGood].target;
        const run::Target& bad = result.builds[*result.firstBad].target;
        std::vector<std::string> words{"pcap", "bisect", trace_, "--drivers", *good.driver, *bad.driver};
        if (bad.device) words.insert(words.end(), {"--device", *bad.device});
        addAddressWords(words, bad);
        if (targets_.timeout() != run::kDefaultTimeout)
            words.insert(words.end(), {"--timeout", fmt::format("{}", targets_.timeout())});
        for (const std::string& word : tolerance_.value().options()) words.push_back(word);
        return words;
    }

    std::string trace_;
    std::vector<std::string> drivers_;
    TargetOptions targets_;
    ToleranceOptions tolerance_;
    std::optional<std::string> report_;
    std::optional<double> slower_;
    std::optional<std::string> frames_;
    std::optional<uint64_t> rounds_;
    bool all_ = false;
    bool noSearch_ = false;
    bool exhaustive_ = false;
    bool allowUnchecked_ = false;
    bool json_ = false;
};

const Registration<Bisect> kBisect("bisect", "Find the first driver build, and the first draw, that go wrong",
                                   "pcap bisect app.pcz --drivers builds/24.0 builds/24.1 builds/24.2");

}  // namespace
}  // namespace pcap::cli
