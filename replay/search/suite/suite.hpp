// `pcap test`: many traces on each of some drivers.
#pragma once

#include "replay/search/draw/fatal_draw.hpp"
#include "replay/search/suite/test_case.hpp"

namespace pcap::suite {

struct Suite {
    std::vector<Trace> traces;
    std::vector<Driver> drivers;
    TraceSettings settings;
    std::optional<std::filesystem::path> baseline;
    bool updates = false;
    bool allowsUnchecked = false;
    size_t jobs = 1;
    search::ProgressSink progress;  // is never called twice at once

    TestCase caseOf(size_t trace, size_t driver) const;
};

struct SuiteResult {
    std::vector<CaseResult> cases;  // by trace, then by driver
    double seconds = 0;

    size_t count(Status status) const;
    size_t count(Outcome outcome) const;
    // Success only if something was compared, and nothing failed or was left undecided.
    ExitCode exitCode() const;
    // "Failed: 2 of 200"
    std::string headline() const;
    // "197 pass, 2 fail (1 expected), 1 skip"
    std::string tally() const;
};

SuiteResult runSuite(const Suite& suite);

}  // namespace pcap::suite
