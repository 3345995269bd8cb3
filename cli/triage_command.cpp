#include <fmt/format.h>

#include <algorithm>

#include "cli/command.hpp"
#include "cli/support/comparison_output.hpp"
#include "cli/support/console.hpp"
#include "cli/support/issue_summary.hpp"
#include "cli/support/target_options.hpp"
#include "cli/support/tolerance_options.hpp"
#include "replay/compare/report.hpp"
#include "replay/compare/wording.hpp"
#include "replay/search/draw/draw_report.hpp"
#include "replay/search/triage/triage.hpp"
#include "schema/base/text.hpp"

namespace pcap::cli {
namespace {

// A result in each of its forms.
class TriageView {
public:
    TriageView(const search::TriageResult& result, const run::Job& job) : result_(result), job_(job) {}

    search::IssueSummary summary() const {
        search::IssueSummary summary{.finding = headline() + ".", .commands = {invocation()}};
        summary.addDriver("Driver", job_.target.driver, result_.device);
        if (result_.fault) summary.facts.push_back({"Fault", result_.fault->what()});
        const std::vector<std::string> broken = ruleLines();
        if (!broken.empty() && result_.verdict != search::Blame::Driver)
            summary.facts.push_back({"First finding", broken.front()});
        if (result_.firstDraw) addDraw(summary, *result_.firstDraw);
        if (!result_.workarounds.empty())
            summary.facts.push_back({"Workaround", "--rewrite " + result_.workarounds.front()});
        if (result_.against) summary.facts.push_back({"Against", result_.against->comparison.before.device});
        for (const search::Experiment& experiment : experiments()) {
            if (experiment.removesDifference == true)
                summary.facts.push_back({"The drivers agree with", experiment.text()});
        }
        if (result_.verdict == search::Blame::Driver) summary.commands.push_back(witnessCommand());
        return summary;
    }

    Json json() const {
        Json json{{"verdict", nameOf(result_.verdict)},
                  {"reasons", result_.reasons},
                  {"first_draw", result_.firstDraw ? orNull(result_.firstDraw->draw) : Json()},
                  {"workaround", result_.workarounds.empty() ? Json() : Json(result_.workarounds.front())},
                  {"rewrites", Json::array()},
                  {"experiments", Json::array()},
                  {"against", againstJson()},
                  {"findings", Json::array()},
                  {"validation", Json::array()},
                  {"device", result_.device ? Json(search::deviceText(*result_.device)) : Json()},
                  {"error", result_.fault ? Json(result_.fault->what()) : Json()},
                  {"search", result_.firstDraw ? searchJson(*result_.firstDraw) : Json()},
                  {"unstable", result_.unstable},
                  {"not_examined", result_.notExamined}};
        for (const search::Trial& trial : result_.trials) {
            const bool isKnown = trial.effect != search::Effect::NotTried &&
                                 trial.effect != search::Effect::NotApplied &&
                                 trial.effect != search::Effect::Unsteady;
            json["rewrites"].push_back(
                {{"name", trial.name},
                 {"changes_output", isKnown ? Json(trial.effect >= search::Effect::Rounds) : Json()},
                 {"effect", describe(trial.effect)},
                 {"workaround", isWorkaround(trial)},
                 {"message", trial.remark.empty() ? Json() : Json(trial.remark)}});
        }
        for (const search::Experiment& experiment : experiments()) {
            json["experiments"].push_back({{"mutation", experiment.text()},
                                           {"removes_difference", orNull(experiment.removesDifference)},
                                           {"what", experiment.what},
                                           {"message", experiment.remark}});
        }
        for (const inspect::Finding& finding : result_.findings) {
            json["findings"].push_back({{"rule", finding.rule},
                                        {"severity", nameOf(finding.severity)},
                                        {"draw", orNull(finding.draw)},
                                        {"message", finding.message}});
        }
        for (const run::ValidationMessage& message : result_.validationErrors) {
            json["validation"].push_back(
                {{"id", message.id}, {"count", message.count}, {"message", message.text}});
        }
        return json;
    }

    void print() const {
        fmt::print("{}\n", styled(tone(), headline()));
        for (const std::string& line : detailLines()) fmt::print("  {}\n", line);
        printList("Rules", ruleLines());
        std::vector<std::string> rewrites;
        for (const search::Trial& trial : result_.trials) {
            if (trial.effect != search::Effect::NotTried)
                rewrites.push_back(fmt::format("{:18}  {}", trial.name, effectText(trial)));
        }
        printList("Rewrites", rewrites);
        std::vector<std::string> tried = againstLines();
        for (const search::Experiment& experiment : experiments())
            tried.push_back(fmt::format("{:48}  {}", experiment.text(), outcomeText(experiment)));
        printList("Against the other driver", tried);
        if (result_.firstDraw) printDraw(*result_.firstDraw);
        if (const std::string text = advice(); !text.empty()) fmt::print("\n{}\n", text);
        printList("Not examined", result_.notExamined);
    }

    compare::Page page(const compare::Gallery& gallery) const {
        std::string html = experimentsHtml();
        if (result_.firstDraw)
            html += firstDrawHtml(*result_.firstDraw,
                                  result_.comparison ? result_.comparison->tolerance : compare::Tolerance{});
        html += listSectionHtml("Details", detailLines()) + listSectionHtml("Rules", ruleLines());
        html += "<section id=\"rewrites\"><h2>Rewrites</h2><table>";
        for (const search::Trial& trial : result_.trials) {
            html +=
                fmt::format("\n<tr><td><code>{}</code><td class=\"{}\">{}", compare::escapeHtml(trial.name),
                            trial.hasEffect() ? "bad" : "muted", compare::escapeHtml(effectText(trial)));
        }
        html += "</table></section>\n" + listSectionHtml("Not examined", result_.notExamined);

        compare::Page page{.bodyHtml = html};
        if (result_.comparison) page = reportOf(*result_.comparison, gallery, html);
        page.title = "pcap triage " + job_.trace.string();
        page.tone = tone();
        page.verdict = headline();
        page.summary = advice();
        page.command = invocation();
        return page;
    }

private:
    static constexpr size_t kMostRuleLines = 10;

    static void printList(const char* title, const std::vector<std::string>& lines) {
        if (!lines.empty()) fmt::print("\n{}\n", styled(Style::Bold, title));
        for (const std::string& line : lines) fmt::print("  {}\n", line);
    }

    static std::string listSectionHtml(const char* title, const std::vector<std::string>& lines) {
        return compare::sectionHtml(title, compare::listHtml(lines));
    }

    std::span<const search::Experiment> experiments() const {
        if (!result_.against) return {};
        return result_.against->experiments;
    }

    static std::string outcomeText(const search::Experiment& experiment) {
        const char* outcome = !experiment.removesDifference   ? "not known"
                              : *experiment.removesDifference ? "they agree"
                                                              : "they still differ";
        return fmt::format("{}: {}", outcome, experiment.remark);
    }

    std::vector<std::string> againstLines() const {
        if (!result_.against) return {};
        const compare::Comparison& comparison = result_.against->comparison;
        const std::string options = joined(comparison.tolerance.options(), " ");
        return {comparison.before.device,
                compare::headline(comparison) + (options.empty() ? "" : ", with " + options),
                result_.against->finding()};
    }

    Json againstJson() const {
        if (!result_.against) return {};
        const search::Confrontation& against = *result_.against;
        return {{"device", against.comparison.before.device},
                {"verdict", nameOf(against.comparison.verdict())},
                {"looks_like_rounding", against.comparison.looksLikeRounding()},
                {"options", against.comparison.tolerance.options()},
                {"first_draw", against.firstDraw ? orNull(against.firstDraw->draw) : Json()},
                {"message", against.finding()}};
    }

    std::string experimentsHtml() const {
        if (!result_.against) return {};
        std::string html = "<section id=\"experiments\"><h2>Against the other driver</h2>" +
                           compare::listHtml(againstLines()) + "<table>";
        for (const search::Experiment& experiment : experiments()) {
            html += fmt::format("\n<tr><td>{}<td><code>{}</code><td class=\"{}\">{}",
                                compare::escapeHtml(experiment.what), compare::escapeHtml(experiment.text()),
                                experiment.removesDifference == true ? "good" : "muted",
                                compare::escapeHtml(outcomeText(experiment)));
        }
        return html + "</table></section>\n";
    }

    compare::Tone tone() const {
        if (result_.verdict == search::Blame::Undecided) return compare::Tone::Unsure;
        return result_.verdict == search::Blame::Clean ? compare::Tone::Good : compare::Tone::Bad;
    }

    std::string headline() const {
        if (result_.verdict == search::Blame::Clean) {
            return fmt::format("Verdict: clean in push constants and specialization only, as {}; {}",
                               result_.reasons.front(),
                               result_.differsFromCapture
                                   ? "the outputs differ from the capture's for another reason"
                                   : "a fault of any other kind would not show");
        }
        return fmt::format("Verdict: {}, as {}", nameOf(result_.verdict), result_.reasons.front());
    }

    std::vector<std::string> detailLines() const {
        std::vector<std::string> lines;
        for (const std::string& reason : std::span(result_.reasons).subspan(1))
            lines.push_back("also, " + reason);
        if (result_.device) lines.push_back("on " + search::deviceText(*result_.device));
        if (result_.fault) lines.emplace_back(result_.fault->what());
        return lines;
    }

    // Errors come first.
    std::vector<std::string> ruleLines() const {
        std::vector<std::string> lines;
        const auto addFindings = [&](inspect::Severity severity) {
            for (const inspect::Finding& finding : result_.findings) {
                if (finding.severity != severity) continue;
                lines.push_back(fmt::format("{}: {}: {} [{}]", finding.place, nameOf(finding.severity),
                                            finding.message, finding.rule));
            }
        };
        addFindings(inspect::Severity::Error);
        for (const run::ValidationMessage& message : result_.validationErrors) lines.push_back(message.text);
        addFindings(inspect::Severity::Warning);
        if (const size_t count = lines.size(); count > kMostRuleLines) {
            lines.resize(kMostRuleLines);
            lines.push_back(fmt::format("and {} more; --json lists them all", count - kMostRuleLines));
        }
        return lines;
    }

    bool isWorkaround(const search::Trial& trial) const {
        return std::ranges::count(result_.workarounds, trial.name) != 0;
    }

    std::string effectText(const search::Trial& trial) const {
        return fmt::format("{}{}{}{}", describe(trial.effect), trial.remark.empty() ? "" : ": ", trial.remark,
                           isWorkaround(trial) ? " (a workaround)" : "");
    }

    std::string advice() const {
        if (result_.verdict != search::Blame::Driver) return {};
        if (result_.workarounds.empty()) {
            return fmt::format(
                "No workaround: it is {} that seems to set the fault off, and not the program's own calls.",
                *result_.witness);
        }
        return fmt::format(
            "Workaround: {0}. `pcap edit TRACE --rewrite {0} -o FILE` saves the calls that avoid the fault.",
            result_.workarounds.front());
    }

    // One comparison that shows the fault.
    std::vector<std::string> witnessCommand() const {
        std::vector<std::string> words{"pcap", "diff", job_.trace.string(), "--rewrite", *result_.witness};
        if (result_.fault) words[1] = "replay";
        addTargetWords(words, job_.target);
        return words;
    }

    const search::TriageResult& result_;
    const run::Job& job_;
};

class Triage final : public Command {
public:
    void declare(Options& options) override {
        options.positional("TRACE", trace_, "The trace");
        target_.declare(options);
        options.option("--against", "DRIVER", against_,
                       "Also find which changes to the differing draw make this driver agree");
        tolerance_.declare(options);
        options.flag("--no-validate", noValidation_, "Do not run the validation layer, nor heed its errors");
        options.option("--report", "FILE.html", report_, "Write a self-contained page");
        options.flag("--json", json_, "Print the result as JSON");
    }

    int run() override {
        search::TriageRequest request{
            .job = {.trace = trace_, .target = target_.target(), .timeout = target_.timeout()},
            .validate = !noValidation_,
            .tolerance = tolerance_.value(),
            .progress = printProgress};
        if (against_)
            request.against = run::Target{.driver = against_, .addresses = request.job.target.addresses};
        if (!against_ && !request.tolerance.isExact())
            throw Error("a tolerance is for the comparison with another driver; name that with --against");
        compare::Gallery gallery(request.tolerance);
        if (report_) {
            requireReportPath(*report_, {trace_});
            request.visit = [&](const auto&... output) { gallery.add(output...); };
        }
        const search::TriageResult result = search::triage(request);
        const TriageView view(result, request.job);

        if (report_) writePage(*report_, view.page(gallery));
        if (json_) {
            Json json = view.json();
            json["markdown"] = toMarkdown(view.summary());
            printJson(json);
        } else {
            view.print();
            if (report_) fmt::print("\nReport: {}\n", printable(*report_));
            printIssueSummary(view.summary());
        }
        if (result.verdict == search::Blame::Undecided && result.fault) throw Error(*result.fault);
        return statusOf(ExitCode::Success);
    }

private:
    std::string trace_;
    TargetOptions target_;
    std::optional<std::string> against_;
    ToleranceOptions tolerance_;
    std::optional<std::string> report_;
    bool noValidation_ = false;
    bool json_ = false;
};

const Registration<Triage> kTriage("triage", "Say whether the program or the driver is at fault",
                                   "pcap triage app.pcz --report triage.html");

}  // namespace
}  // namespace pcap::cli
