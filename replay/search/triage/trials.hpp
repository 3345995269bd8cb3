// Triage's experiments: each rewrite against the plain replay, on one driver.
#pragma once

#include <list>

#include "replay/search/draw/fatal_draw.hpp"

namespace pcap::search {

enum class Effect : uint8_t {
    NotTried,
    NotApplied,  // the rewrite, or the device, refused
    NothingToChange,
    Same,
    StillFails,
    Unsteady,  // it failed in one replay and not in another
    Rounds,    // it changes outputs only in their last places
    ChangesOutput,
    EndsFault,
    StartsFault,
};

// All text is safe to print.
struct Trial {
    std::string name;  // as --rewrite takes it
    Effect effect = Effect::NotTried;
    std::string remark;
    std::vector<std::string> gaps;  // what it left as it was

    bool hasEffect() const { return effect >= Effect::ChangesOutput; }
    bool isPrefill() const { return name.starts_with("prefill"); }
    bool changesShaders() const {
        return name == "to-ubo" || name == "bake-spec" || name.starts_with("shift");
    }
    bool changesPushes() const {
        return name != "rebind" && name != "bake-spec" && name != "general-layouts" && !provesNothing();
    }
    // A valid trace can still have a race, or a shader that reads what is undefined, and no check sees those.
    bool provesNothing() const { return name == "barriers" || name == "optimize"; }
};

// "changes an output", "no change"...
const char* describe(Effect effect);

// Not tried yet. The simplest workarounds come first.
std::vector<Trial> allTrials();

class Trials {
public:
    // `plain` ends well, or by the driver's fault. `unstable` grows with what the replays show.
    Trials(ReplaySource& plain, std::set<std::string>& unstable) : plain_(plain), unstable_(unstable) {}

    void run(Trial& trial);
    // Repeats the replays that differ, so that chance is not taken for an effect.
    void confirm(std::span<Trial> trials);

    // Nothing for a trial that was not replayed.
    ReplaySource* sourceOf(const Trial& trial);
    // The names of the stable outputs that differ.
    std::vector<std::string> differences(ReplaySource& first, ReplaySource& second) const;

private:
    std::optional<mutate::Request> prepare(Trial& trial) const;
    void judgeOutputs(Trial& trial);
    size_t countAgreeing(const Trial& trial, std::span<const Trial> trials);

    ReplaySource& plain_;
    std::set<std::string>& unstable_;
    std::list<ReplaySource> sources_;
};

}  // namespace pcap::search
