#include <fmt/format.h>

#include <algorithm>
#include <thread>

#include "cli/command.hpp"
#include "cli/results/output_path.hpp"
#include "cli/results/suite_output.hpp"
#include "cli/support/comparison_output.hpp"
#include "cli/support/target_options.hpp"
#include "cli/support/tolerance_options.hpp"
#include "cli/support/unchecked_option.hpp"
#include "replay/compare/files.hpp"
#include "replay/search/suite/junit.hpp"
#include "replay/search/suite/suite_report.hpp"
#include "schema/base/text.hpp"

namespace pcap::cli {
namespace {

class Test final : public Command {
public:
    void declare(Options& options) override {
        options.positionals("PATH", paths_, "Traces, or folders that hold .pcz files at any depth");
        targets_.declare(options);
        options.repeated(
            "--name", "NAME", [this](const std::string& name) { names_.push_back(name); },
            "What each driver is called in the baseline and the results (default: from its path)");
        options.option("--baseline", "DIR", baseline_,
                       "Compare with what each driver gave before, and not with the traces' references");
        options.flag("--update", updates_, "Write that baseline");
        tolerance_.declare(options);
        options.option("--jobs", "N", jobs_, "Run N replays at a time (default 1; 0 for one on each core)");
        options.option("--shard", "I/N", shard_, "Run the Ith of N parts of the traces, counted from 1");
        options.option("--junit", "FILE", junit_, "Write the results as JUnit XML");
        options.option("--report", "FILE.html", report_,
                       "Write a self-contained page, with the pictures and first draws of the failures");
        declareAllowUnchecked(options, allowUnchecked_);
        options.flag("--json", json_, "Print the results as JSON");
    }

    int run() override {
        const suite::Suite suite = makeSuite();
        warn(suite.settings.warnings());
        const suite::SuiteResult result = suite::runSuite(suite);
        warnOfIdleDrivers(suite, result);
        if (json_) {
            printJson(suiteJson(suite, result));
        } else {
            printSuite(suite, result);
        }
        std::fflush(stdout);
        if (junit_) {
            const std::string xml = junitXml(suite, result);
            compare::writeFile(*junit_, std::as_bytes(std::span(xml)));
        }
        if (report_) {
            compare::Page page = reportOf(suite, result);
            page.command = invocation();
            writePage(*report_, page);
            if (!json_) fmt::print("\nReport: {}\n", printable(*report_));
        }
        if (result.exitCode() == ExitCode::BadInput) throw Error(whyUndecided(suite, result));
        return statusOf(result.exitCode());
    }

private:
    suite::Suite makeSuite() const {
        if (updates_ && !baseline_) throw Error("--update needs --baseline DIR, to write to");
        if (baseline_ && baseline_->empty()) throw Error("--baseline takes a folder");
        if (std::error_code error;
            baseline_ && !updates_ && !std::filesystem::is_directory(*baseline_, error))
            throw Error(
                fmt::format("there is no baseline in {}; --update writes one", printable(*baseline_)));

        std::vector<suite::Trace> traces = suite::findTraces(paths_);
        std::vector<std::string> inputs;
        for (const suite::Trace& trace : traces) inputs.push_back(trace.path.string());
        if (report_) requireReportPath(*report_, inputs);
        if (junit_) requireOutputPath("--junit", *junit_, inputs);
        if (shard_) traces = suite::shardOf(std::move(traces), *shard_);

        constexpr uint64_t kMostJobs = 1024;
        if (jobs_ > kMostJobs) throw Error(fmt::format("--jobs takes a number up to {}", kMostJobs));
        suite::Suite suite{
            .traces = traces,
            .drivers = suite::nameDrivers(targets_.targets(), names_),
            .settings = suite::TraceSettings(traces, {tolerance_.value(), targets_.timeout()}),
            .baseline = baseline_,
            .updates = updates_,
            .allowsUnchecked = allowUnchecked_,
            .jobs = jobs_ == 0U ? std::max(1U, std::thread::hardware_concurrency()) : jobs_.value_or(1),
            .progress = printProgress};
        if (updates_) compare::createFolder(*baseline_);
        return suite;
    }

    static void warnOfIdleDrivers(const suite::Suite& suite, const suite::SuiteResult& result) {
        for (size_t driver = 0; driver < suite.drivers.size(); ++driver) {
            const bool ranAny = std::ranges::any_of(result.cases, [driver](const suite::CaseResult& each) {
                return each.driver == driver && each.status != suite::Status::Skip;
            });
            if (!ranAny) warn(fmt::format("every trace was skipped on {}", suite.drivers[driver].name));
        }
    }

    static std::string whyUndecided(const suite::Suite& suite, const suite::SuiteResult& result) {
        const auto first =
            std::ranges::find(result.cases, suite::Outcome::Undecided, &suite::CaseResult::outcome);
        if (first == result.cases.end()) return "nothing was checked, and such a run does not pass";
        const bool canBeAllowed =
            std::ranges::count(result.cases, true, &suite::CaseResult::isBadInput) == 0 &&
            result.count(suite::Status::Pass) != 0;
        return fmt::format("{} of {} could not be checked, first {} on {}: {}{}",
                           result.count(suite::Outcome::Undecided), result.cases.size(),
                           printable(suite.traces[first->trace].name), suite.drivers[first->driver].name,
                           first->message, canBeAllowed ? std::string("; ") + kAllowUncheckedAdvice : "");
    }

    std::vector<std::string> paths_;
    std::vector<std::string> names_;
    TargetOptions targets_;
    ToleranceOptions tolerance_;
    std::optional<std::string> baseline_;
    std::optional<std::string> shard_;
    std::optional<std::string> junit_;
    std::optional<std::string> report_;
    std::optional<uint64_t> jobs_;
    bool updates_ = false;
    bool allowUnchecked_ = false;
    bool json_ = false;
};

const Registration<Test> kTest("test", "Replay many traces on each of some drivers, as a test suite",
                               "pcap test traces --driver build --baseline expected --junit results.xml");

}  // namespace
}  // namespace pcap::cli
