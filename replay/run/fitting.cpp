#include "replay/run/fitting.hpp"

#include <fmt/format.h>

namespace pcap::run {
namespace {

class UpToLastFrame final : public CallSink {
public:
    UpToLastFrame(const Job& job, bool tracePresents, CallSink& next)
        : lastFrame_(job.frames ? job.frames->last() : UINT64_MAX),
          tracePresents_(tracePresents),
          next_(next) {}

    void consume(const Call& call) override {
        isPast_ = isPast_ || isPastFrame(lastFrame_, call, counter_.counts(), tracePresents_);
        if (isPast_) return;
        counter_.consume(call);
        next_.consume(call);
    }

private:
    uint64_t lastFrame_;
    bool tracePresents_;
    CallSink& next_;
    TraceCounter counter_;
    bool isPast_ = false;
};

player::Fit survey(const Job& job, bool tracePresents, player::Progress& progress) {
    player::Survey survey(job.target.device, progress);
    UpToLastFrame calls(job, tracePresents, survey);
    mutate::stream(job.trace, job.mutations, calls);
    return survey.fit();
}

}  // namespace

player::Fit fitToDevice(Job& job, bool tracePresents, player::Progress& progress) {
    player::Fit fit = survey(job, tracePresents, progress);
    if (!fit.lacksOnlyPushBytes()) return fit;
    player::Finding& first = fit.missing.front();
    // A filter of the child's own was planned for the calls as they are.
    if (!job.filterArgument.empty()) return fit;

    Job rewritten = job;
    rewritten.mutations.mutations.push_back({mutate::kRewriteOption, "to-ubo"});
    try {
        if (!survey(rewritten, tracePresents, progress).missing.empty()) return fit;
        fit.substitutions.push_back(
            {"push constants run as a uniform buffer (to-ubo), for want of " + first.what, first.command,
             first.call});
    } catch (const Error& error) {
        if (error.code() != ExitCode::BadInput) throw;
        first.what += fmt::format(" ({})", error.what());
        return fit;
    }
    fit.missing.clear();
    job.mutations.mutations = rewritten.mutations.mutations;
    return fit;
}

std::string refusalText(const player::Fit& fit) {
    std::string text = fit.device->name + " cannot run this trace:";
    for (const player::Finding& need : fit.missing) {
        text += fmt::format("\n  {} needs {}", need.place(), need.what);
    }
    return text;
}

}  // namespace pcap::run
