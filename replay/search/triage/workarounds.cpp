#include "replay/search/triage/workarounds.hpp"

#include <algorithm>

namespace pcap::search {

std::optional<bool> matchesReference(const run::Result& result, const std::set<std::string>& unstable) {
    std::optional<bool> matches;
    for (const run::ReplayedOutput& output : result.outputs) {
        if (!output.referenceHash || unstable.contains(output.name())) continue;
        matches = matches.value_or(true) && output.referenceHash == output.hash;
    }
    return matches;
}

std::vector<const Trial*> findWorkarounds(std::span<const Trial> all, Trials& trials, ReplaySource& plain,
                                          const std::set<std::string>& unstable,
                                          bool referenceIsIndependent) {
    const auto select = [&](const auto& isWanted) {
        std::vector<const Trial*> chosen;
        for (const Trial& trial : all) {
            const bool helps = trial.effect == Effect::ChangesOutput || trial.effect == Effect::EndsFault;
            if (helps && !trial.provesNothing() && isWanted(trial)) chosen.push_back(&trial);
        }
        return chosen;
    };
    const auto agreeingWith = [&](const Trial& leader) {
        return select([&](const Trial& trial) {
            return trials.differences(*trials.sourceOf(leader), *trials.sourceOf(trial)).empty();
        });
    };

    // What another driver gave is the best judge.
    if (referenceIsIndependent) {
        if (!plain.result().failure && matchesReference(plain.result(), unstable) == true) return {};
        std::vector<const Trial*> confirmed = select([&](const Trial& trial) {
            return matchesReference(trials.sourceOf(trial)->result(), unstable) == true;
        });
        if (!confirmed.empty()) return confirmed;
    }
    // The next best is the form that has no push constants to get wrong.
    const Trial& uniform = *std::ranges::find(all, "to-ubo", &Trial::name);
    if (uniform.effect == Effect::Same)
        return select([](const Trial& trial) { return !trial.changesPushes(); });
    if (uniform.effect == Effect::ChangesOutput || uniform.effect == Effect::EndsFault)
        return agreeingWith(uniform);

    std::vector<const Trial*> majority;
    for (const Trial* leader : select([](const Trial&) { return true; })) {
        if (std::vector<const Trial*> group = agreeingWith(*leader); group.size() > majority.size())
            majority = std::move(group);
    }
    return majority;
}

}  // namespace pcap::search
