#include "replay/search/suite/suite_report.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/compare/exhibit.hpp"
#include "replay/search/draw/draw_report.hpp"
#include "schema/base/text.hpp"

namespace pcap::suite {
namespace {

using compare::escapeHtml;

constexpr size_t kMostExamined = 20;
constexpr size_t kLargestSuiteReport = size_t{20} << 20;

const char* classOfOutcome(Outcome outcome) {
    constexpr std::array kClasses{"good", "muted", "bad", "unsure"};
    return kClasses.at(static_cast<size_t>(outcome));
}

bool needsAttention(const CaseResult& result) {
    return result.outcome == Outcome::Failed || result.outcome == Outcome::Undecided;
}

std::string matrixHtml(const Suite& suite, const SuiteResult& result) {
    std::string html = "<table id=\"matrix\"><tr><th>trace";
    for (const Driver& driver : suite.drivers) html += "<th>" + escapeHtml(driver.name);
    for (const CaseResult& each : result.cases) {
        if (each.driver == 0)
            html += fmt::format("\n<tr><td><code>{}</code>",
                                escapeHtml(printable(suite.traces[each.trace].name)));
        const std::string tag = fmt::format(R"(<span class="tag {}" title="{}">{}{}</span>)",
                                            classOfOutcome(each.outcome), escapeHtml(each.message),
                                            nameOf(each.status), each.isExpected ? ", as expected" : "");
        html += needsAttention(each)
                    ? fmt::format(R"(<td><a href="#case-{}-{}">{}</a>)", each.trace, each.driver, tag)
                    : "<td>" + tag;
    }
    return html + "</table>";
}

// A reference or a baseline may be a hash alone, and it never tells what each draw wrote. So the search needs
// a replay that gets the output right: on another driver, or with a rewrite that avoids the fault.
std::vector<run::Job> replaysThatMayBeRight(const Suite& suite, const SuiteResult& result,
                                            const CaseResult& failed, const run::Job& job) {
    std::vector<run::Job> jobs;
    for (const CaseResult& other : result.cases) {
        if (other.trace == failed.trace && other.driver != failed.driver && other.status == Status::Pass)
            jobs.push_back(suite.caseOf(other.trace, other.driver).job());
    }
    if (job.target.driver) jobs.emplace_back(job).target = {};
    for (const char* rewrite : {"repush", "bake-spec", "to-ubo"})
        jobs.emplace_back(job).mutations.mutations.push_back({mutate::kRewriteOption, rewrite});
    return jobs;
}

bool givesOutput(search::ReplaySource& replay, const compare::OutputInfo& wanted) {
    return !replay.result().failure &&
           std::ranges::any_of(replay.result().outputs, [&wanted](const run::ReplayedOutput& output) {
               return output.name() == wanted.name && output.hash == wanted.hash;
           });
}

// The comparison of that one output, and its pictures.
std::pair<compare::Comparison, std::string> exhibitOf(compare::Source& right, search::ReplaySource& wrong,
                                                      const std::string& output,
                                                      const compare::Tolerance& tolerance) {
    std::string html;
    const auto visit = [&](const compare::OutputResult& result, const auto* before, const auto* after) {
        if (result.name == output) html = compare::exhibitHtml(result, before, after, tolerance);
    };
    compare::Comparison comparison =
        compare::compareOutputs(right, wrong, {.tolerance = tolerance, .visit = visit});
    std::erase_if(comparison.outputs,
                  [&output](const compare::OutputResult& each) { return each.name != output; });
    return {std::move(comparison), std::move(html)};
}

std::string wrongOutputHtml(const Suite& suite, const SuiteResult& result, const CaseResult& failed) {
    const TestCase test = suite.caseOf(failed.trace, failed.driver);
    const compare::Tolerance& tolerance = test.settings.tolerance;
    const std::string& output = failed.differing.front();
    search::ReplaySource wrong(test.job());
    const std::unique_ptr<compare::Source> expected = test.expectation(wrong);
    const std::vector<compare::OutputInfo> outputs = expected->list().outputs;
    const auto wanted = std::ranges::find(outputs, output, &compare::OutputInfo::name);
    if (wanted == outputs.end()) return {};

    for (const run::Job& job : replaysThatMayBeRight(suite, result, failed, test.job())) {
        search::ReplaySource right(job);
        if (!givesOutput(right, *wanted)) continue;
        search::ReplaySource::matchAddresses(right, wrong);
        const auto [comparison, exhibit] = exhibitOf(right, wrong, output, tolerance);
        if (comparison.verdict() != compare::Verdict::Different) continue;
        return fmt::format("<p class=\"muted\">Before: {}, which gives the expected {}.</p>{}{}",
                           escapeHtml(right.label()), escapeHtml(output), exhibit,
                           firstDrawHtml(search::findFirstDraw(right, wrong, comparison, {}), tolerance));
    }
    return exhibitOf(*expected, wrong, output, tolerance).second +
           "<p class=\"muted\">The first differing draw needs a replay that gives the expected output, and "
           "none was "
           "at hand. Add a good build with <code>--driver</code>.</p>";
}

std::string examinedHtml(const Suite& suite, const SuiteResult& result, const CaseResult& failed) {
    try {
        if (failed.status == Status::Fail) return wrongOutputHtml(suite, result, failed);
        const run::Job job = suite.caseOf(failed.trace, failed.driver).job();
        const run::Result played = run::tryReplay(job);
        if (!search::isDriverFault(played)) return "<p>It did not crash again.</p>";
        return firstDrawHtml(search::findFatalDraw(job, played, suite.progress), {});
    } catch (const Error& error) {
        return "<p>It could not be examined: " + escapeHtml(error.what()) + "</p>";
    }
}

}  // namespace

compare::Page reportOf(const Suite& suite, const SuiteResult& result) {
    constexpr std::array kTones{compare::Tone::Good, compare::Tone::Bad, compare::Tone::Unsure};
    compare::Page page{.title = "pcap test",
                       .tone = kTones.at(static_cast<size_t>(result.exitCode())),
                       .verdict = result.headline(),
                       .summary = result.tally() + ".",
                       .bodyHtml = compare::sectionHtml("Results", matrixHtml(suite, result))};
    std::vector<CaseResult> failuresFirst = result.cases;
    std::stable_partition(failuresFirst.begin(), failuresFirst.end(),
                          [](const CaseResult& each) { return each.outcome == Outcome::Failed; });
    size_t examined = 0;
    for (const CaseResult& each : failuresFirst) {
        if (!needsAttention(each)) continue;
        const std::string title = fmt::format("{} on {}", printable(suite.traces[each.trace].name),
                                              suite.drivers[each.driver].name);
        page.bodyHtml += fmt::format(
            R"(<section id="case-{}-{}"><h2>{} <span class="tag {}">{}</span></h2><p>{}</p><p class="muted">{}</p>{})",
            each.trace, each.driver, escapeHtml(title), classOfOutcome(each.outcome), nameOf(each.status),
            escapeHtml(each.message), escapeHtml(each.device), compare::listHtml(each.warnings));
        const bool hasMoreToShow =
            each.status == Status::Crash || (each.status == Status::Fail && !each.differing.empty());
        if (hasMoreToShow && examined < kMostExamined && page.bodyHtml.size() < kLargestSuiteReport) {
            ++examined;
            suite.progress("for the report, looking into " + title);
            page.bodyHtml += examinedHtml(suite, result, each);
        } else if (hasMoreToShow) {
            page.bodyHtml += "<p class=\"muted\">The page has no room for more; test this trace alone.</p>";
        }
        page.bodyHtml += "</section>\n";
    }
    page.bodyHtml += compare::exhibitSupportHtml();
    return page;
}

}  // namespace pcap::suite
