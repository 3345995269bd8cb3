// All forms of `pcap diff`.
#pragma once

#include "replay/search/draw/first_draw.hpp"

namespace pcap::search {

struct DiffRequest {
    std::filesystem::path first;  // a trace, or a folder of outputs
    std::optional<std::filesystem::path> second;
    std::vector<run::Target> targets;  // one, or one for each side
    mutate::Request mutations;         // of the second side; of both if one trace runs on two targets
    std::optional<NumberSet> frames;
    double timeout = run::kDefaultTimeout;
    bool validate = false;

    compare::Settings settings;
    std::optional<SearchLimits> search = SearchLimits{};
};

struct DiffResult {
    compare::Comparison comparison;
    std::optional<FirstDraw> firstDraw;  // if two replays differ, and a search was asked for
};

// A replay that fails is in the result, unless its trace or arguments are at fault: those are Errors.
DiffResult diff(const DiffRequest& request);

}  // namespace pcap::search
