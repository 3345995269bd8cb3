#include "replay/search/suite/suite.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <mutex>
#include <thread>

#include "schema/base/text.hpp"

namespace pcap::suite {
namespace {

double secondsSince(std::chrono::steady_clock::time_point start) {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

void setOutcome(CaseResult& result, Status expected, bool allowsUnchecked) {
    const Status status = result.status;
    // A flaky trace may be wrong in all of a few runs.
    result.isExpected = !result.isBadInput && status != Status::Pass &&
                        (status == expected || (expected == Status::Flaky && status == Status::Fail));
    if (status == Status::Pass && (expected == Status::Fail || expected == Status::Crash)) {
        // Otherwise the setting would hide the fault's return.
        result.message = fmt::format("it passes, but {} expects it to {}", kSettingsFile, nameOf(expected));
        result.outcome = Outcome::Failed;
    } else if (status == Status::Pass) {
        result.outcome = Outcome::Passed;
    } else if (result.isExpected || status == Status::Skip) {
        result.outcome = Outcome::Excused;
    } else if (status == Status::Unchecked) {
        result.outcome = allowsUnchecked && !result.isBadInput ? Outcome::Excused : Outcome::Undecided;
    } else {
        result.outcome = Outcome::Failed;
    }
}

CaseResult runCase(const Suite& suite, size_t trace, size_t driver) {
    const auto start = std::chrono::steady_clock::now();
    const TestCase test = suite.caseOf(trace, driver);
    const Status expected = test.settings.expected;
    CaseResult result{.status = Status::Skip, .message = fmt::format("{} says to skip it", kSettingsFile)};
    // What a driver gives for a trace that it is known to get wrong must not become the right answer.
    if (suite.updates && expected == Status::Fail) {
        result.message = fmt::format("{} expects it to fail, so its baseline stays", kSettingsFile);
    } else if (expected != Status::Skip) {
        result = suite.updates ? update(test) : check(test);
    }
    result.trace = trace;
    result.driver = driver;
    result.seconds = secondsSince(start);
    setOutcome(result, expected, suite.allowsUnchecked);
    return result;
}

}  // namespace

TestCase Suite::caseOf(size_t trace, size_t driver) const {
    TestCase test{traces.at(trace), drivers.at(driver), settings.of(traces[trace], drivers[driver])};
    if (baseline) test.baseline.emplace(*baseline, test.driver);
    return test;
}

size_t SuiteResult::count(Status status) const {
    return static_cast<size_t>(std::ranges::count(cases, status, &CaseResult::status));
}

size_t SuiteResult::count(Outcome outcome) const {
    return static_cast<size_t>(std::ranges::count(cases, outcome, &CaseResult::outcome));
}

ExitCode SuiteResult::exitCode() const {
    if (count(Outcome::Failed) != 0) return ExitCode::Different;
    const bool isEmpty = count(Status::Skip) + count(Status::Unchecked) == cases.size();
    return isEmpty || count(Outcome::Undecided) != 0 ? ExitCode::BadInput : ExitCode::Success;
}

std::string SuiteResult::headline() const {
    if (count(Outcome::Failed) != 0)
        return fmt::format("Failed: {} of {}", count(Outcome::Failed), cases.size());
    if (count(Outcome::Undecided) != 0)
        return fmt::format("Not checked: {} of {}", count(Outcome::Undecided), cases.size());
    if (exitCode() != ExitCode::Success) return "Nothing was checked";
    return fmt::format("Passed: {} of {}", count(Outcome::Passed), cases.size());
}

std::string SuiteResult::tally() const {
    std::vector<std::string> parts;
    for (size_t index = 0; index < kStatusNames.size(); ++index) {
        const auto status = static_cast<Status>(index);
        if (count(status) == 0) continue;
        const auto expected = std::ranges::count_if(
            cases, [status](const CaseResult& each) { return each.status == status && each.isExpected; });
        parts.push_back(fmt::format("{} {}{}", count(status), nameOf(status),
                                    expected != 0 ? fmt::format(" ({} expected)", expected) : ""));
    }
    return joined(parts);
}

SuiteResult runSuite(const Suite& suite) {
    const auto start = std::chrono::steady_clock::now();
    SuiteResult result{std::vector<CaseResult>(suite.traces.size() * suite.drivers.size())};
    std::atomic<size_t> next = 0;
    std::mutex mutex;
    size_t done = 0;
    const auto work = [&] {
        for (size_t place = next++; place < result.cases.size(); place = next++) {
            const CaseResult& ended = result.cases[place] =
                runCase(suite, place / suite.drivers.size(), place % suite.drivers.size());
            const std::lock_guard lock(mutex);
            suite.progress(fmt::format("[{}/{}] {} on {}: {}{}", ++done, result.cases.size(),
                                       printable(suite.traces[ended.trace].name),
                                       suite.drivers[ended.driver].name, nameOf(ended.status),
                                       ended.isExpected ? ", as expected" : ""));
        }
    };
    {
        std::vector<std::jthread> others;
        while (others.size() + 1 < std::min(suite.jobs, result.cases.size())) others.emplace_back(work);
        work();
    }
    result.seconds = secondsSince(start);
    return result;
}

}  // namespace pcap::suite
