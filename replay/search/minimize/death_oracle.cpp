// The driver crashes, hangs or loses the device, in the same way and at the same call as with the input.
#include <fmt/format.h>

#include <algorithm>

#include "replay/search/minimize/starts.hpp"

namespace pcap::minimize {
namespace {

using Kind = run::Fault::Kind;

constexpr double kShortestWait = 1;

// Whether submitted work can run, and so fail, while the program is there.
bool waitsForWork(const run::Fault& fault) {
    if (fault.isAtEnd) return true;
    const std::string_view name = infoOf(fault.command).name;
    return fault.call && (name.starts_with("vkWait") || name.ends_with("WaitIdle") ||
                          name.ends_with("Status") || fault.command == CommandId::pcapAwaitMark ||
                          fault.command == CommandId::vkGetSemaphoreCounterValue ||
                          fault.command == CommandId::vkGetQueryPoolResults ||
                          fault.command == CommandId::vkQueuePresentKHR);
}

bool startsWork(const run::Fault& fault) {
    return fault.call && (isSubmit(fault.command) || fault.command == CommandId::pcapMarkQueue);
}

class DeathOracle final : public Oracle {
public:
    DeathOracle(const Request& request, run::Job job, const run::Fault& fault, Result& result)
        : request_(request),
          job_(std::move(job)),
          fault_(fault),
          result_(result),
          validator_(jobFor(request, 0, {}), result),
          // Submitted work runs asynchronously, so the call in which its crash shows depends on timing.
          // A mark waits only if an earlier one is left, which says nothing of the fault.
          mayMove_((fault.kind != Kind::Hang && waitsForWork(fault)) ||
                   (fault.call && fault.command == CommandId::pcapMarkQueue)) {}

    void begin(Candidate& input, double secondsToHang) {
        noteTime(secondsToHang);
        if (hasWitness()) {
            const run::Result validated = validator_.replay(input.file);
            validator_.learn(validated, !validated.failure);
        } else {
            const run::Result validated = replay(input, shortWait(), true);
            validator_.learn(validated, isSameKind(validated));
            result_.unchecked.emplace_back(
                "that a sound driver runs the result, and the calls after the fault; --driver GOOD --driver "
                "BAD checks both");
        }
        if (fault_.kind == Kind::Hang) return;
        const run::Result again = replay(input, job_.timeout, false);
        if (!isSameKind(again)) {
            result_.warnings.emplace_back(
                "the fault did not show in a second replay, so the result may be "
                "larger than it need be, and may not show it each time");
        } else if (again.fault->call != fault_.call) {
            mayMove_ = true;
        }
    }

    bool shows(Candidate& candidate) override {
        if (!candidate.anchor && fault_.call && !mayMove_) return false;
        // To wait for a hang only once, the same replay is also validated. That works because the layer
        // reports a call before the driver hangs in it.
        const bool validatesAtOnce = isSlowToAgree() && !hasWitness() && validator_.works();
        const run::Result played = replay(candidate, shortWait(), validatesAtOnce);
        if (!isSameFault(played, candidate)) return false;
        if (!(validatesAtOnce ? validator_.accepts(played) : isValid(candidate))) return false;
        noteTime(played.seconds - shortWait());
        take(played, candidate);
        return true;
    }

    bool confirms(Candidate& candidate) override {
        const run::Result played = replay(candidate, job_.timeout, false);
        if (!isSameFault(played, candidate)) return false;
        take(played, candidate);
        return true;
    }

    // A candidate that seemed to hang was only slow, so later tries wait longer.
    bool becomeCareful() override {
        constexpr double kGrowth = 4;
        if (!isSlowToAgree() || shortWait() >= job_.timeout) return false;
        leastWait_ = shortWait() * kGrowth;
        return true;
    }

    void focus(Shrinker& shrinker) override {
        if (fault_.call && infoOf(fault_.command).isDraw) keepOnlyDrawAtAnchor(shrinker);
    }

    bool isSlowToAgree() const override { return fault_.kind == Kind::Hang; }

    // Zeros can make a loop endless, or an address null.
    bool canBeFooledByZeros(const Candidate& candidate) const override {
        const bool isInWork = mayMove_ || waitsForWork(fault_) || startsWork(fault_);
        return !hasWitness() && isInWork && (fault_.kind != Kind::Crash || candidate.takesAddresses);
    }

private:
    bool hasWitness() const { return request_.targets.size() == 2; }

    // The timeout for a try. No call before the hang can take longer than all of them took together, so twice
    // that time is enough. The hanging call may be merely slow in a candidate, so confirms() waits longer.
    double shortWait() const {
        if (!isSlowToAgree()) return job_.timeout;
        return std::min(job_.timeout, std::max(leastWait_, 2 * secondsToHang_));
    }

    void noteTime(double secondsToHang) { secondsToHang_ = std::max(secondsToHang, 0.0); }

    run::Result replay(const Candidate& candidate, double timeout, bool validates) const {
        run::Job job = job_;
        job.trace = candidate.file;
        job.timeout = timeout;
        job.validate = validates;
        return replayUnlessStopped(job);
    }

    bool isSameKind(const run::Result& played) const {
        return played.fault && played.fault->kind == fault_.kind && played.fault->status == fault_.status;
    }

    bool isSameFault(const run::Result& played, const Candidate& candidate) const {
        if (!isSameKind(played)) return false;
        const run::Fault& fault = *played.fault;
        if (mayMove_) return waitsForWork(fault) || startsWork(fault);
        return fault.isAtEnd == fault_.isAtEnd && (fault.isAtEnd || fault.call == candidate.anchor);
    }

    bool isValid(const Candidate& candidate) {
        if (!validator_.works())
            return !hasWitness() || !replayUnlessStopped(jobFor(request_, 0, candidate.file)).failure;
        const run::Result played = validator_.replay(candidate.file);
        return (hasWitness() ? !played.failure : isSameFault(played, candidate)) &&
               validator_.accepts(played);
    }

    void take(const run::Result& played, Candidate& candidate) {
        // The anchor never moves earlier, so the wait for the work stays even if this crash came before it.
        candidate.anchor = std::max(candidate.anchor, played.fault->call);
        result_.evidence = played.failure->what();
    }

    const Request& request_;
    run::Job job_;
    run::Fault fault_;
    Result& result_;
    Validator validator_;
    bool mayMove_;
    double leastWait_ = kShortestWait;
    double secondsToHang_ = 0;
};

}  // namespace

std::unique_ptr<Oracle> makeDeathOracle(const Request& request, const run::Job& job, const run::Result& first,
                                        Candidate& input, Result& result) {
    result.devices.back() = first.device;
    if (!first.failure) {
        result.evidence = "the replay ran to its end with no crash, hang or lost device";
        return nullptr;
    }
    if (!first.fault || first.fault->kind == Kind::Killed) throw Error(*first.failure);
    const run::Fault& fault = *first.fault;
    result.evidence = first.failure->what();
    result.symptom = fault.kind == Kind::LostDevice ? Symptom::LostDevice : Symptom::Crash;
    if (fault.kind == Kind::Hang) {
        result.symptom = Symptom::Hang;
        result.hangSeconds = job.timeout;
    }
    input.anchor = fault.call;
    auto oracle = std::make_unique<DeathOracle>(request, job, fault, result);
    oracle->begin(input, first.seconds - job.timeout);
    return oracle;
}

}  // namespace pcap::minimize
