#include "cli/results/suite_output.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "cli/support/comparison_output.hpp"
#include "schema/base/text.hpp"

namespace pcap::cli {
namespace {

std::string styledAs(suite::Outcome outcome, const std::string& text) {
    if (outcome == suite::Outcome::Excused) return text;
    if (outcome == suite::Outcome::Undecided) return styled(Style::Yellow, text);
    return styled(outcome == suite::Outcome::Passed ? Style::Green : Style::Red, text);
}

// The trace comes last in its row, so that a long name moves no column.
void printMatrix(const suite::Suite& suite, const suite::SuiteResult& result) {
    const auto cellOf = [](const suite::CaseResult& each) {
        return each.isExpected && each.status != suite::Status::Skip
                   ? fmt::format("({})", nameOf(each.status))
                   : std::string(nameOf(each.status));
    };
    std::vector<size_t> widths;
    for (const suite::Driver& driver : suite.drivers) widths.push_back(driver.name.size());
    for (const suite::CaseResult& each : result.cases)
        widths[each.driver] = std::max(widths[each.driver], cellOf(each).size());
    for (size_t driver = 0; driver < widths.size(); ++driver)
        fmt::print("{:{}}  ", suite.drivers[driver].name, widths[driver]);
    fmt::print("trace\n");
    for (const suite::CaseResult& each : result.cases) {
        fmt::print("{}  ", styledAs(each.outcome, fmt::format("{:{}}", cellOf(each), widths[each.driver])));
        if (each.driver + 1 == widths.size()) fmt::print("{}\n", printable(suite.traces[each.trace].name));
    }
}

}  // namespace

void printSuite(const suite::Suite& suite, const suite::SuiteResult& result) {
    printMatrix(suite, result);
    const char* gap = "\n";
    for (const suite::CaseResult& each : result.cases) {
        if (each.outcome == suite::Outcome::Passed || each.isExpected) continue;
        fmt::print("{}{} {} on {}: {}\n", std::exchange(gap, ""), styledAs(each.outcome, nameOf(each.status)),
                   printable(suite.traces[each.trace].name), suite.drivers[each.driver].name, each.message);
    }
    const ExitCode code = result.exitCode();
    const Style style = code == ExitCode::Success     ? Style::Green
                        : code == ExitCode::Different ? Style::Red
                                                      : Style::Yellow;
    fmt::print("\n{}\n  {}, in {:.1f} s\n", styled(style, result.headline()), result.tally(), result.seconds);
    if (!suite.updates) return;
    const auto changed = std::ranges::count(result.cases, true, &suite::CaseResult::changedBaseline);
    fmt::print("  wrote {} to {}\n", counted(static_cast<uint64_t>(changed), "new or changed file"),
               printable(suite.baseline->string()));
}

Json suiteJson(const suite::Suite& suite, const suite::SuiteResult& result) {
    Json json{{"passed", result.exitCode() == ExitCode::Success},
              {"counts", Json::object()},
              {"seconds", result.seconds},
              {"results", Json::array()}};
    for (size_t status = 0; status < suite::kStatusNames.size(); ++status)
        json["counts"][suite::kStatusNames[status]] = result.count(static_cast<suite::Status>(status));
    for (const suite::CaseResult& each : result.cases) {
        const suite::Driver& driver = suite.drivers[each.driver];
        json["results"].push_back(
            {{"trace", suite.traces[each.trace].path.string()},
             {"driver", driver.target.driver.value_or(driver.name)},
             {"status", nameOf(each.status)},
             {"accepted", each.outcome == suite::Outcome::Passed || each.outcome == suite::Outcome::Excused},
             {"expected", each.isExpected},
             {"name", suite.traces[each.trace].name},
             {"driver_name", driver.name},
             {"device", each.device.empty() ? Json() : Json(each.device)},
             {"message", each.message.empty() ? Json() : Json(each.message)},
             {"differing", each.differing},
             {"updated", each.changedBaseline},
             {"warnings", each.warnings},
             {"seconds", each.seconds}});
    }
    return json;
}

}  // namespace pcap::cli
