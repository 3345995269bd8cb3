// `triage --against`: which changes to the first differing draw make two drivers agree.
#pragma once

#include "replay/search/draw/fatal_draw.hpp"
#include "replay/search/draw/first_draw.hpp"

namespace pcap::search {

// All text is safe to print, and holds none of the trace's.
struct Experiment {
    std::string what;  // "anisotropy off"
    mutate::Mutation mutation;
    std::optional<bool> removesDifference;  // nothing if it was refused, or a replay failed
    std::string remark;

    std::string text() const { return mutation.option + " " + mutation.text; }
};

struct Confrontation {
    compare::Comparison comparison;  // with the tolerance that the experiments had
    std::optional<FirstDraw> firstDraw;
    std::vector<Experiment> experiments;

    // "the two drivers differ at draw 7, and agree there with anisotropy off"
    std::string finding() const;
};

// An exact tolerance gives way to one that passes all but the worst difference. It is an Error if the other
// driver cannot replay the trace.
Confrontation confrontDrivers(ReplaySource& other, ReplaySource& suspect,
                              const std::set<std::string>& unstable, const compare::Tolerance& tolerance,
                              const ProgressSink& progress);

}  // namespace pcap::search
