#include "replay/search/draw/first_draw.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "replay/search/draw/draw_list.hpp"
#include "replay/search/draw/probe_filter.hpp"
#include "replay/search/draw/snapshots.hpp"
#include "schema/base/fingerprint.hpp"
#include "schema/base/text.hpp"

namespace pcap::search {
namespace {

using compare::Status;

constexpr uint64_t kSmallBatch = uint64_t{16} << 20;

struct Snapshot {
    uint64_t draw;
    const Target* target;
};

// The copies of one round, as the outputs of a side.
class ProbeSource final : public compare::Source {
public:
    ProbeSource(ReplaySource& plain, const DrawList& list, const std::vector<uint64_t>& draws,
                bool areBefore = false)
        : plain_(plain), probes_{list.firstFreeId, 0, list.draws.size(), draws, areBefore} {
        for (const uint64_t draw : draws) {
            for (const Target& target : list.draws[draw].writes->targets) {
                snapshots_.push_back({draw, &target});
                probes_.stagingSize += stagingSizeOf(target);
            }
        }
        run::Job job = plain.job();
        job.frames.reset();
        job.filterArgument = probes_.toArgument();
        replay_.emplace(std::move(job), plain.label());
    }

    std::string label() const override { return plain_.label(); }
    compare::Listing list() override { return copiesIn(replay_->list()); }

    std::optional<compare::Listing> fetch(std::span<const size_t> places) override {
        std::vector<size_t> translated;
        for (const size_t place : places) translated.push_back(places_.at(place));
        return copiesIn(*replay_->fetch(translated));
    }

    std::optional<compare::Content> read(size_t place) override { return replay_->read(places_.at(place)); }

    const Target& target(const std::string& name) const { return *snapshots_.at(numbers_.at(name)).target; }

    // The names of the trace's own outputs that came out otherwise than with no probes. A pause cuts queries
    // short, which matters only if it shows in another output.
    std::vector<std::string> disturbedOutputs() {
        std::vector<std::string> names;
        const std::vector<run::ReplayedOutput>& plain = plain_.result().outputs;
        uint64_t index = 0;
        for (const run::ReplayedOutput& output : replay_->result().outputs) {
            if (isCopy(output)) continue;
            const auto original = std::ranges::lower_bound(plain, index, {}, &run::ReplayedOutput::index);
            if (original != plain.end() && original->index == index && original->hash != output.hash &&
                output.kind != OutputKind::Query) {
                names.push_back(original->name());
            }
            ++index;
        }
        return names;
    }

    // What the validation layer, if it ran, said only of the replay with probes.
    std::vector<std::string> newValidationMessages() {
        std::vector<std::string> texts;
        for (const run::ValidationMessage& message : replay_->result().validation) {
            if (std::ranges::count(plain_.result().validation, message.id, &run::ValidationMessage::id) == 0)
                texts.push_back(message.text);
        }
        return texts;
    }

private:
    bool isCopy(const run::ReplayedOutput& output) const { return output.source >= probes_.firstFreeId; }

    compare::Listing copiesIn(compare::Listing listing) {
        const std::vector<run::ReplayedOutput>& outputs = replay_->result().outputs;
        places_.clear();
        std::set<ObjectId> buffers;
        for (size_t place = 0; place < std::min(outputs.size(), listing.outputs.size()); ++place) {
            const run::ReplayedOutput& output = outputs[place];
            if (!isCopy(output)) continue;
            if (!buffers.insert(output.source).second) {
                places_.push_back(place);
            } else if (output.hash != fingerprint(std::vector(output.size, std::byte{0xff}))) {
                return {.failure = Error("some draws still waited for the host where the trace was cut")};
            }
        }
        if (places_.size() != snapshots_.size()) {
            return {.failure = listing.failure.value_or(
                        Error("it did not give all the copies that were asked for"))};
        }
        std::vector<compare::OutputInfo> copies;
        for (size_t number = 0; number < snapshots_.size(); ++number) {
            compare::OutputInfo& copy = copies.emplace_back(listing.outputs[places_[number]]);
            copy.name =
                fmt::format("{} of draw {}", snapshots_[number].target->role, snapshots_[number].draw);
            copy.draws = snapshots_[number].draw;
            numbers_[copy.name] = number;
        }
        listing.outputs = std::move(copies);
        return listing;
    }

    ReplaySource& plain_;
    Probes probes_;
    std::vector<Snapshot> snapshots_;
    std::optional<ReplaySource> replay_;
    std::vector<size_t> places_;
    std::unordered_map<std::string, size_t> numbers_;
};

// Whether two jobs differ in nothing but what ListedDraw::inputs covers.
bool differOnlyInInputs(const run::Job& before, const run::Job& after) {
    const auto changesInputs = [](const mutate::Mutation& mutation) {
        return mutation.option == "--set-push" || mutation.option == "--spec" ||
               mutation.option == "--replace-shader";
    };
    return before.trace == after.trace && before.target.driver == after.target.driver &&
           before.target.device == after.target.device && before.mutations.empty() &&
           std::ranges::all_of(after.mutations.mutations, changesInputs);
}

uint64_t costOf(const ListedDraw& draw) {
    uint64_t cost = 0;
    for (const Target& target : draw.writes->targets) cost += stagingSizeOf(target);
    return cost;
}

bool playSameCalls(const run::Job& before, const run::Job& after) {
    const auto isSame = [](const mutate::Mutation& first, const mutate::Mutation& second) {
        return first.option == second.option && first.text == second.text;
    };
    return before.trace == after.trace &&
           std::ranges::equal(before.mutations.mutations, after.mutations.mutations, isSame);
}

class Search {
public:
    Search(ReplaySource& before, ReplaySource& after, const compare::Comparison& comparison)
        : before_(before), after_(after), comparison_(comparison) {}

    FirstDraw run(const SearchLimits& limits) {
        try {
            search(limits);
        } catch (const Error& error) {
            result_.doubts.push_back(fmt::format("the search ended early: {}", error.what()));
        }
        for (const auto& [doubt, draw] : doubts_) {
            if (draw < result_.draw.value_or(UINT64_MAX))
                result_.doubts.push_back(fmt::format("draw {} {}", draw, doubt));
        }
        if (!disturbed_.empty()) {
            result_.doubts.push_back(fmt::format(
                "looking at the draws changed {}, so they may not have run as in the trace", disturbed_));
        }
        if (result_.draw) {
            result_.before = describeDraw(before_.job(), *result_.draw);
            result_.after = playSameCalls(before_.job(), after_.job())
                                ? result_.before
                                : describeDraw(after_.job(), *result_.draw);
        }
        return std::move(result_);
    }

private:
    void search(const SearchLimits& limits) {
        uint64_t endDraw = UINT64_MAX;
        for (const compare::OutputResult& output : comparison_.outputs) {
            if (output.status == Status::Different)
                endDraw = std::min(endDraw, output.draws.value_or(UINT64_MAX));
            if (output.stable == false) unstable_.insert(output.name);
        }
        first_ = listDraws(before_.job().trace, before_.job().mutations, endDraw);
        second_ = playSameCalls(before_.job(), after_.job())
                      ? first_
                      : listDraws(after_.job().trace, after_.job().mutations, endDraw);

        ProbePlan plan(costs(), limits);
        for (std::vector<uint64_t> draws; !(draws = plan.nextRound()).empty(); ++result_.rounds) {
            if (probe(draws)) plan.record(*result_.draw);
        }
        if (const std::vector<uint64_t> open = plan.open(); !open.empty()) {
            result_.doubts.push_back(
                fmt::format("{} from {} to {} went unexamined, and a difference there can have been "
                            "overwritten; --exhaustive examines all",
                            counted(open.size(), "draw"), open.front(), open.back()));
        }
        if (result_.draw && !differOnlyInInputs(before_.job(), after_.job()) &&
            differedBefore(*result_.draw)) {
            result_.doubts.emplace_back(
                "it differed before this draw too, so the cause may be a copy, blit, clear or resolve, what "
                "the host wrote, or undefined content");
        }
    }

    bool differedBefore(uint64_t draw) {
        ProbeSource first(before_, first_, {draw}, true);
        ProbeSource second(after_, second_, {draw}, true);
        const compare::Comparison round =
            compare::compareOutputs(first, second, {.tolerance = comparison_.tolerance});
        if (round.failure) throw Error(*round.failure);
        return std::ranges::any_of(round.outputs, [&](const compare::OutputResult& copy) {
            return copy.name == differingCopy_ && copy.status == Status::Different;
        });
    }

    std::vector<uint64_t> costs() {
        const size_t count = std::min(first_.draws.size(), second_.draws.size());
        if (first_.draws.size() != second_.draws.size()) doubt(count, "is on one side only");
        size_t begin = 0;
        if (differOnlyInInputs(before_.job(), after_.job())) {
            while (begin < count && first_.draws[begin].inputs == second_.draws[begin].inputs) ++begin;
            if (begin == count) begin = 0;
        }
        std::vector<uint64_t> costs(count);
        for (size_t draw = begin; draw < count; ++draw) {
            for (const DrawList* side : {&first_, &second_}) {
                const ListedDraw& listed = side->draws[draw];
                costs[draw] = std::max(costs[draw], costOf(listed));
                for (const std::string& gap : listed.writes->gaps)
                    doubt(draw, "can write what is not examined: " + gap);
            }
        }
        return costs;
    }

    // Returns whether one of the draws differs.
    bool probe(const std::vector<uint64_t>& draws) {
        ProbeSource first(before_, first_, draws);
        ProbeSource second(after_, second_, draws);
        bool found = false;
        compare::Settings settings{
            .tolerance = comparison_.tolerance,
            .afterIsMutated = before_.job().mutations.empty() && !after_.job().mutations.empty(),
            .stopAtFirst = true};
        // With no tolerance, the first copy whose hash differs mostly settles it.
        if (settings.tolerance.isExact()) settings.batchSize = kSmallBatch;
        settings.visit = [&](const compare::OutputResult& copy, const compare::Content* was,
                             const compare::Content* is) {
            if (copy.status != Status::Different) return;
            found = true;
            differingCopy_ = copy.name;
            const Target& target = first.target(copy.name);
            result_.draw = copy.draws;
            result_.written = copy;
            result_.written.name = fmt::format("{} ({})", target.role, target.title);
            result_.writtenBefore = *was;
            result_.writtenAfter = *is;
        };
        const compare::Comparison round = compare::compareOutputs(first, second, settings);
        if (round.failure) throw Error(*round.failure);

        for (const compare::OutputResult& copy : round.outputs) {
            if (copy.status == Status::Unstable) doubt(*copy.draws, "writes what varies from run to run");
        }
        for (const uint64_t draw : draws) {
            if (!std::ranges::equal(first_.draws[draw].writes->targets, second_.draws[draw].writes->targets,
                                    {}, &Target::role, &Target::role)) {
                doubt(draw, "can write something on one side only");
            }
        }
        for (ProbeSource* side : {&first, &second}) {
            for (const std::string& text : side->newValidationMessages()) {
                if (result_.doubts.empty())
                    result_.doubts.push_back("looking at the draws broke a rule: " + text);
            }
            for (const std::string& name : side->disturbedOutputs()) {
                if (disturbed_.empty() && !unstable_.contains(name)) disturbed_ = name;
            }
        }
        return found;
    }

    // Each kind of doubt is said once, for its first draw.
    void doubt(uint64_t draw, const std::string& text) {
        uint64_t& earliest = doubts_.try_emplace(text, draw).first->second;
        earliest = std::min(earliest, draw);
    }

    ReplaySource& before_;
    ReplaySource& after_;
    const compare::Comparison& comparison_;
    DrawList first_;
    DrawList second_;
    std::set<std::string> unstable_;
    std::string disturbed_;
    std::string differingCopy_;
    std::map<std::string, uint64_t> doubts_;
    FirstDraw result_;
};

}  // namespace

inspect::DrawDescription describeDraw(const run::Job& job, uint64_t draw) {
    inspect::DrawDescription description;
    state::DrawWalker walker(
        [&](const state::ExecutedDraw& executed) { description = inspect::describe(executed); },
        NumberSet::parse(std::to_string(draw)));
    mutate::stream(job.trace, job.mutations, walker);
    return description;
}

FirstDraw findFirstDraw(ReplaySource& before, ReplaySource& after, const compare::Comparison& comparison,
                        const SearchLimits& limits) {
    return Search(before, after, comparison).run(limits);
}

}  // namespace pcap::search
