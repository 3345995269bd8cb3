// Is it the program or the driver? One driver is enough to ask.
#pragma once

#include "replay/inspect/rules/checker.hpp"
#include "replay/search/triage/experiments.hpp"
#include "replay/search/triage/trials.hpp"

namespace pcap::search {

struct TriageRequest {
    run::Job job;
    bool validate = true;
    std::optional<run::Target> against;  // a second driver
    compare::Tolerance tolerance;        // between the two
    // Sees the outputs of TriageResult::comparison that differ.
    decltype(compare::Settings::visit) visit;
    ProgressSink progress;
};

enum class Blame : uint8_t { Driver, Application, Undecided, Clean };

// "driver", "application", "undecided" or "clean"
const char* nameOf(Blame blame);

// All text is safe to print.
struct TriageResult {
    Blame verdict = Blame::Undecided;
    std::vector<std::string> reasons;  // the weightiest first; they hold no text from the trace
    std::vector<std::string> notExamined;
    bool differsFromCapture = false;  // on another driver, and no rewrite has a part in that

    std::optional<player::DeviceDescription> device;
    std::optional<Error> fault;  // of the plain replay, if it crashes or hangs
    std::vector<inspect::Finding> findings;
    std::vector<run::ValidationMessage> validationErrors;
    std::set<std::string> unstable;
    std::vector<Trial> trials;

    // The rewrite that shows the most, and the others that are known to give the right outputs.
    std::optional<std::string> witness;
    std::vector<std::string> workarounds;
    std::optional<compare::Comparison> comparison;
    std::optional<FirstDraw> firstDraw;
    std::optional<Confrontation> against;
};

// It is an Error if the trace cannot be replayed, unless it breaks a rule, which needs no replay to see.
TriageResult triage(const TriageRequest& request);

}  // namespace pcap::search
