// The copies that one replay takes of some draws, as the outputs of a side.
#pragma once

#include <unordered_map>

#include "replay/search/draw/draw_list.hpp"
#include "replay/search/draw/probe_filter.hpp"
#include "replay/search/replay_source.hpp"

namespace pcap::search {

// The places of the copies among the outputs of a replay with probes. It is an Error if some were not made.
std::vector<size_t> placesOfCopies(std::span<const run::ReplayedOutput> outputs, ObjectId firstFreeId);

class ProbeSource final : public compare::Source {
public:
    // A sweep takes its copies after the draws too, but each only until it has its fingerprint.
    enum class Mode : uint8_t { After, Before, Sweep };

    ProbeSource(ReplaySource& plain, const DrawList& list, const std::vector<uint64_t>& draws,
                Mode mode = Mode::After);

    std::string label() const override { return plain_.label(); }
    compare::Listing list() override { return copiesIn(replay_->list()); }
    std::optional<compare::Listing> fetch(std::span<const size_t> places) override;
    std::optional<compare::Content> read(size_t place) override;

    const Target& target(const std::string& name) const { return *snapshots_.at(numbers_.at(name)).target; }
    // The names of the trace's own outputs that came out otherwise than with no probes. A pause cuts queries
    // short, which matters only if it shows in another output.
    std::vector<std::string> disturbedOutputs();
    // What the validation layer, if it ran, said only of the replay with probes.
    std::vector<std::string> newValidationMessages();

private:
    struct Snapshot {
        uint64_t draw;
        const Target* target;
    };

    bool isCopy(const run::ReplayedOutput& output) const { return output.source >= probes_.firstFreeId; }
    compare::Listing copiesIn(compare::Listing listing);

    ReplaySource& plain_;
    Probes probes_;
    std::vector<Snapshot> snapshots_;
    std::optional<ReplaySource> replay_;
    std::vector<size_t> places_;
    std::unordered_map<std::string, size_t> numbers_;
};

}  // namespace pcap::search
