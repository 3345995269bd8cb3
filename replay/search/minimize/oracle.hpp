// Whether a trace shows the fault.
#pragma once

#include <map>
#include <memory>

#include "replay/search/minimize/candidate.hpp"

namespace pcap::minimize {

class Shrinker;

class Oracle {
public:
    virtual ~Oracle() = default;

    // True only if the validation layer, where it runs, has nothing new to say either. May move the anchor.
    virtual bool shows(Candidate& candidate) = 0;
    // The same with no short cut, for the result.
    virtual bool confirms(Candidate& candidate) { return shows(candidate); }
    // After confirms() failed. Returns whether another search can do better.
    virtual bool becomeCareful() { return false; }

    // Uses what the oracle knows to give the search a good start.
    virtual void focus(Shrinker& /*shrinker*/) {}
    // Whether a trace that shows the fault is slow to test, as one that hangs is.
    virtual bool isSlowToAgree() const { return false; }
    // Whether replacing data with zeros could cause a new fault that looks like the original one.
    virtual bool canBeFooledByZeros(const Candidate& /*candidate*/) const { return false; }
};

// Remembers the validation layer's messages for the input. A candidate may repeat those, but add none.
class Validator {
public:
    // `job` says where to run. Notes in `result` whether the layer works.
    Validator(run::Job job, Result& result) : job_(std::move(job)), result_(result) { job_.validate = true; }

    // Takes a validated replay of the input. `works` says that it ended as a replay without the layer does.
    void learn(const run::Result& validated, bool works);
    bool works() const { return result_.wasValidated; }
    // The last check of a candidate. True for a replay without the layer.
    bool accepts(const run::Result& validated);

    run::Result replay(const std::filesystem::path& trace) const;

private:
    bool hasNothingNew(const run::Result& validated) const;

    run::Job job_;
    Result& result_;
    std::map<std::string, uint64_t> counts_;  // by id
};

// For the target with that index.
run::Job jobFor(const Request& request, size_t target, const std::filesystem::path& trace);
// For the only target, which may hang.
run::Job suspectJob(const Request& request, const std::filesystem::path& trace);
// Throws Interrupted, so that no replay that a signal ended is judged.
run::Result replayUnlessStopped(const run::Job& job);

// Each tries the input, sets its anchor and fills in `result`. It gives null if the input shows no fault.
std::unique_ptr<Oracle> makeDifferenceOracle(const Request& request, Candidate& input, Result& result);
std::unique_ptr<Oracle> makeTestOracle(const Request& request, Candidate& input, Result& result);
// The last target is the one to die, and `first` is its replay by `job`. Another target must survive.
std::unique_ptr<Oracle> makeDeathOracle(const Request& request, const run::Job& job, const run::Result& first,
                                        Candidate& input, Result& result);

}  // namespace pcap::minimize
