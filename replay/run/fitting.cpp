#include "replay/run/fitting.hpp"

#include <fmt/format.h>
#include <algorithm>

namespace pcap::run {
namespace {

class UpToLastFrame final : public CallSink {
public:
    UpToLastFrame(const FrameSpan& span, CallSink& next) : span_(span), next_(next) {}

    void consume(const Call& call) override {
        isPast_ = isPast_ || span_.endsBefore(call, counter_.counts());
        if (isPast_) return;
        counter_.consume(call);
        next_.consume(call);
    }

private:
    FrameSpan span_;
    CallSink& next_;
    TraceCounter counter_;
    bool isPast_ = false;
};

player::Fit checkFit(const Job& job, const FrameSpan& span, player::Progress& progress) {
    player::FitCheck check(job.target.device, progress);
    UpToLastFrame calls(span, check);
    mutate::stream(job.trace, job.mutations, calls);
    return check.fit();
}

// The job gains the rewrite drop-unused if that leaves less missing.
player::Fit fitOfUsedObjects(Job& job, const FrameSpan& span, player::Progress& progress) {
    player::Fit all = checkFit(job, span, progress);
    if (all.missing.empty()) return all;
    Job rewritten = job;
    rewritten.mutations.mutations.push_back({mutate::kRewriteOption, "drop-unused"});
    player::Fit used = checkFit(rewritten, span, progress);
    const auto spared = std::ranges::find_if(all.missing, [&](const player::Finding& need) {
        return std::ranges::count(used.missing, need.what, &player::Finding::what) == 0;
    });
    if (spared == all.missing.end()) return all;
    used.substitutions.push_back({"objects that no work uses are left out, for want of " + spared->what,
                                  spared->command, spared->call});
    job.mutations.mutations = rewritten.mutations.mutations;
    return used;
}

}  // namespace

player::Fit fitToDevice(Job& job, const FrameSpan& span, player::Progress& progress) {
    player::Fit fit = fitOfUsedObjects(job, span, progress);
    if (!fit.lacksOnlyPushBytes()) return fit;
    player::Finding& first = fit.missing.front();
    // The child's own filter was planned for the unchanged calls, so to-ubo cannot be put before it.
    if (!job.filterArgument.empty()) return fit;

    Job rewritten = job;
    rewritten.mutations.mutations.push_back({mutate::kRewriteOption, "to-ubo"});
    try {
        if (!checkFit(rewritten, span, progress).missing.empty()) return fit;
        fit.substitutions.push_back(
            {"push constants run as a uniform buffer (to-ubo), for want of " + first.what, first.command,
             first.call, player::Finding::Kind::PushBytes});
    } catch (const Error& error) {
        if (error.code() != ExitCode::BadInput || error.cause() == Cause::System) throw;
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
