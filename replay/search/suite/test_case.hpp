// One trace on one driver.
#pragma once

#include "replay/search/replay_source.hpp"
#include "replay/search/suite/baseline.hpp"
#include "replay/search/suite/trace_settings.hpp"

namespace pcap::suite {

struct TestCase {
    const Trace& trace;
    const Driver& driver;
    CaseSettings settings;
    std::optional<Baseline> baseline;  // with none, the trace's reference is the judge

    run::Job job() const {
        return {.trace = trace.path, .target = driver.target, .timeout = settings.timeout};
    }
    // What the replay must give. It is an Error if the baseline does not say.
    std::unique_ptr<compare::Source> expectation(search::ReplaySource& replay) const;
};

// Both set the result's status and what explains it. All that goes wrong is a result.
CaseResult check(const TestCase& test);
// Writes the baseline, if a second replay agrees with the first.
CaseResult update(const TestCase& test);

}  // namespace pcap::suite
