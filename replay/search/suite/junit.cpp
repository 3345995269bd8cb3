#include "replay/search/suite/junit.hpp"

#include <fmt/format.h>

#include "replay/compare/html.hpp"
#include "schema/base/text.hpp"

namespace pcap::suite {
namespace {

std::string escapeXml(std::string_view text) {
    std::string xml = compare::escapeHtml(text);
    // U+FFFE and U+FFFF are valid in UTF-8, and no characters to XML.
    for (const auto& [bytes, shown] :
         {std::pair("\xef\xbf\xbe", "\\xef\\xbf\\xbe"), std::pair("\xef\xbf\xbf", "\\xef\\xbf\\xbf")}) {
        for (size_t place = 0; (place = xml.find(bytes, place)) != std::string::npos;)
            xml.replace(place, 3, shown);
    }
    return xml;
}

struct JunitCounts {
    size_t tests = 0;
    size_t failures = 0;
    size_t errors = 0;
    size_t skipped = 0;
    double seconds = 0;

    // Returns the element that says what came of it, or null for a pass.
    const char* add(const CaseResult& result) {
        ++tests;
        seconds += result.seconds;
        if (result.outcome == Outcome::Passed) return nullptr;
        const bool isSkipped = result.outcome == Outcome::Excused;
        const bool isError = result.outcome == Outcome::Undecided || result.status == Status::Crash;
        ++(isSkipped ? skipped : isError ? errors : failures);
        return isSkipped ? "skipped" : isError ? "error" : "failure";
    }

    std::string attributes() const {
        return fmt::format(R"(tests="{}" failures="{}" errors="{}" skipped="{}" time="{:.3f}")", tests,
                           failures, errors, skipped, seconds);
    }
};

std::string caseXml(const Suite& suite, const CaseResult& result, const char* element) {
    std::string xml = fmt::format(R"(    <testcase classname="{}" name="{}" time="{:.3f}">)",
                                  escapeXml(suite.drivers[result.driver].name),
                                  escapeXml(printable(suite.traces[result.trace].name)), result.seconds);
    if (element != nullptr) {
        const std::string message = escapeXml(fmt::format(
            "{}{}: {}", nameOf(result.status), result.isExpected ? ", as expected" : "", result.message));
        const std::string type =
            result.outcome == Outcome::Excused ? "" : fmt::format(R"( type="{}")", nameOf(result.status));
        xml += fmt::format(R"(<{0}{1} message="{2}">{2}</{0}>)", element, type, message);
    }
    if (!result.device.empty()) xml += "<system-out>" + escapeXml(result.device) + "</system-out>";
    if (!result.warnings.empty())
        xml += "<system-err>" + escapeXml(joined(result.warnings, "\n")) + "</system-err>";
    return xml + "</testcase>\n";
}

}  // namespace

std::string junitXml(const Suite& suite, const SuiteResult& result) {
    const bool isEmptyRun = result.exitCode() == ExitCode::BadInput && result.count(Outcome::Undecided) == 0;
    JunitCounts all;
    std::string suites;
    for (size_t driver = 0; driver < suite.drivers.size(); ++driver) {
        JunitCounts counts;
        std::string cases;
        for (CaseResult each : result.cases) {
            if (each.driver != driver) continue;
            if (isEmptyRun) {
                each.outcome = Outcome::Undecided;
                each.message += "; nothing in this run was checked";
            }
            all.add(each);
            cases += caseXml(suite, each, counts.add(each));
        }
        suites += fmt::format("  <testsuite name=\"{}\" {}>\n{}  </testsuite>\n",
                              escapeXml(suite.drivers[driver].name), counts.attributes(), cases);
    }
    return fmt::format(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"pcap test\" {}>\n{}</testsuites>\n",
        all.attributes(), suites);
}

}  // namespace pcap::suite
