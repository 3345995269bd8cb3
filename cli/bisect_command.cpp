#include <fmt/format.h>

#include "cli/command.hpp"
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
    explicit BisectView(const search::BisectResult& result) : result_(result) {}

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
    }

    compare::Page page(const compare::Gallery& gallery, const compare::Tolerance& tolerance) const {
        std::string html = result_.firstDraw ? firstDrawHtml(*result_.firstDraw, tolerance) : "";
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
    bool comparedOutputs() const { return result_.unstable.size() < result_.outputCount; }

    compare::Tone tone() const {
        if (result_.firstBad) return compare::Tone::Bad;
        const bool isSure = result_.open.empty() && result_.gaps.empty() && result_.warnings.empty();
        return isSure ? compare::Tone::Good : compare::Tone::Unsure;
    }

    std::string headline() const {
        if (!result_.firstBad) {
            return fmt::format(
                "{}: the newest build {}{}",
                result_.gaps.empty() ? "No fault to search for" : "No fault in what could be compared",
                result_.open.empty() ? "" : "that runs the trace ",
                !comparedOutputs()         ? "neither crashes nor hangs"
                : result_.unstable.empty() ? "gives the outputs of the oldest"
                                           : "gives the stable outputs of the oldest");
        }
        const char* fault = result_.fault ? "The driver starts to fail" : "The outputs change";
        if (result_.open.empty()) {
            return fmt::format("{} with build {} of {}", fault, *result_.firstBad + 1, result_.builds.size());
        }
        return fmt::format("{} somewhere in builds {} to {} of {}", fault, result_.open.front() + 1,
                           *result_.firstBad + 1, result_.builds.size());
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
        if (!result_.firstBad && result_.lastGood - result_.baseline > 1) {
            notes.emplace_back(
                "The builds between those two were not tried: a fault may have come and gone.");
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
};

class Bisect final : public Command {
public:
    void declare(Options& options) override {
        options.positional("TRACE", trace_, "The trace");
        options.list("--drivers", "PATH", drivers_,
                     "The builds, old to new: ICD manifests, or build or install folders that hold one");
        targets_.declare(options);
        tolerance_.declare(options);
        options.flag("--no-search", noSearch_, "Stop at the build, and do not look for the draw");
        options.flag("--exhaustive", exhaustive_,
                     "Examine every draw before it, however many replays that takes");
        options.option("--report", "FILE.html", report_, "Write a self-contained page");
        declareAllowUnchecked(options, allowUnchecked_);
        options.flag("--json", json_, "Print the result as JSON");
    }

    int run() override {
        search::BisectRequest request = makeRequest();
        compare::Gallery gallery(request.settings.tolerance);
        if (report_) {
            requireReportPath(*report_, {trace_});
            request.settings.visit = [&](const auto&... output) { gallery.add(output...); };
        }
        const search::BisectResult result = search::bisect(request);
        const BisectView view(result);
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
    search::BisectRequest makeRequest() const {
        search::BisectRequest request{.trace = trace_,
                                      .builds = targets_.targets(),
                                      .timeout = targets_.timeout(),
                                      .settings = {.tolerance = tolerance_.value()},
                                      .progress = printProgress};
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
        if (!result.firstBad) return invocation();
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
    bool noSearch_ = false;
    bool exhaustive_ = false;
    bool allowUnchecked_ = false;
    bool json_ = false;
};

const Registration<Bisect> kBisect("bisect", "Find the first driver build, and the first draw, that go wrong",
                                   "pcap bisect app.pcz --drivers builds/24.0 builds/24.1 builds/24.2");

}  // namespace
}  // namespace pcap::cli
