#include "replay/search/draw/first_draw.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <future>
#include <set>

#include "replay/search/draw/draw_list.hpp"
#include "replay/search/draw/probe_source.hpp"
#include "replay/search/draw/snapshots.hpp"
#include "schema/base/fingerprint.hpp"
#include "schema/base/text.hpp"

namespace pcap::search {
namespace {

using compare::Status;

constexpr uint64_t kSmallBatch = uint64_t{16} << 20;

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
        : before_(before),
          after_(after),
          comparison_(comparison),
          tolerance_(comparison.toleranceForDraws()) {}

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
            result_.sides = {{before_.label(), before_.job()}, {after_.label(), after_.job()}};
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
        for (Round round; !(round = plan.nextRound()).draws.empty(); ++result_.rounds) {
            if (round.isSweep) {
                sweep(round.draws, plan);
            } else if (probe(round.draws)) {
                plan.record(*result_.draw);
            }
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
        ProbeSource first(before_, first_, {draw}, ProbeSource::Mode::Before);
        ProbeSource second(after_, second_, {draw}, ProbeSource::Mode::Before);
        const compare::Comparison round = compare::compareOutputs(first, second, {.tolerance = tolerance_});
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
                costs[draw] = std::max(costs[draw], stagingSizeOf(*listed.writes));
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
            .tolerance = tolerance_,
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
        noteDoubts(draws, first, second);
        return found;
    }

    // A sweep that fails leaves its draws to the rounds, which disturb a replay less.
    void sweep(const std::vector<uint64_t>& draws, ProbePlan& plan) {
        ProbeSource first(before_, first_, draws, ProbeSource::Mode::Sweep);
        ProbeSource second(after_, second_, draws, ProbeSource::Mode::Sweep);
        std::future<compare::Listing> pending = std::async(std::launch::async, [&] { return first.list(); });
        const compare::Listing is = second.list();
        const compare::Listing was = pending.get();
        if (was.failure || is.failure || isDisturbed(first) || isDisturbed(second))
            return plan.giveUpSweeps();

        using Fingerprints = std::vector<std::tuple<std::string, uint64_t, std::optional<uint64_t>>>;
        std::map<uint64_t, std::pair<Fingerprints, Fingerprints>> byDraw;
        for (const compare::OutputInfo& copy : was.outputs)
            byDraw[*copy.draws].first.emplace_back(copy.name, copy.size, copy.hash);
        for (const compare::OutputInfo& copy : is.outputs)
            byDraw[*copy.draws].second.emplace_back(copy.name, copy.size, copy.hash);
        for (const auto& [draw, sides] : byDraw) {
            if (sides.first == sides.second) plan.recordSame(draw);
        }
        noteDoubts(draws, first, second);
    }

    bool isDisturbed(ProbeSource& side) const {
        return std::ranges::any_of(side.disturbedOutputs(),
                                   [this](const std::string& name) { return !unstable_.contains(name); });
    }

    void noteDoubts(const std::vector<uint64_t>& draws, ProbeSource& first, ProbeSource& second) {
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
    }

    // Each kind of doubt is said once, for its first draw.
    void doubt(uint64_t draw, const std::string& text) {
        uint64_t& earliest = doubts_.try_emplace(text, draw).first->second;
        earliest = std::min(earliest, draw);
    }

    ReplaySource& before_;
    ReplaySource& after_;
    const compare::Comparison& comparison_;
    compare::Tolerance tolerance_;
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
