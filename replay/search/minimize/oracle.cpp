#include "replay/search/minimize/oracle.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace pcap::minimize {

void Validator::learn(const run::Result& validated, bool works) {
    result_.wasValidated = works;
    if (!works) {
        result_.unchecked.push_back(fmt::format(
            "the rules of the validation layer, so layouts, features and the like were left alone ({})",
            validated.failure ? validated.failure->what() : "the fault does not show with that layer"));
        return;
    }
    std::string broken;
    for (const run::ValidationMessage& message : validated.validation) {
        counts_[message.id] = message.count;
        result_.validationIds.push_back(message.id);
        if (message.isError) broken += (broken.empty() ? "" : ", ") + message.id;
    }
    if (!broken.empty()) result_.warnings.push_back("the input already breaks " + broken);
}

bool Validator::accepts(const run::Result& validated) {
    if (!hasNothingNew(validated)) return false;
    result_.validationIds.clear();
    for (const run::ValidationMessage& message : validated.validation)
        result_.validationIds.push_back(message.id);
    return true;
}

bool Validator::hasNothingNew(const run::Result& validated) const {
    return std::ranges::all_of(validated.validation, [&](const run::ValidationMessage& message) {
        const auto known = counts_.find(message.id);
        return known != counts_.end() && message.count <= known->second;
    });
}

run::Result Validator::replay(const std::filesystem::path& trace) const {
    run::Job job = job_;
    job.trace = trace;
    return replayUnlessStopped(job);
}

run::Job jobFor(const Request& request, size_t target, const std::filesystem::path& trace) {
    return {.trace = trace,
            .target = request.targets.at(target),
            .timeout = request.timeout.value_or(run::kDefaultTimeout),
            .stop = &request.stop};
}

run::Job suspectJob(const Request& request, const std::filesystem::path& trace) {
    run::Job job = jobFor(request, 0, trace);
    job.timeout = request.timeout.value_or(kHangSeconds);
    return job;
}

run::Result replayUnlessStopped(const run::Job& job) {
    run::Result result = run::tryReplay(job);
    throwIfStopped(*job.stop);
    return result;
}

}  // namespace pcap::minimize
