#include <algorithm>
#include <utility>

#include "replay/slice/accesses/list_walker.hpp"
#include "replay/slice/plan.hpp"
#include "schema/base/large_range_set.hpp"

namespace pcap::slice {
namespace {

// What is read later, at one moment of a walk backwards.
class LiveRanges {
public:
    LiveRanges(const Timeline& timeline, bool keepsDiscarded)
        : timeline_(timeline),
          keepsDiscarded_(keepsDiscarded),
          live_(timeline.spaceCount),
          writers_(timeline),
          readers_(timeline),
          missedAt_(timeline.listCount()) {}

    // Whether the list writes anything that is live.
    bool isHitBy(ListId list, bool countsLayouts) {
        if (!countsLayouts && missedAt_[list] == additions_) return false;
        const auto hitsItself = [&](const Access& access) {
            if (access.effect == Effect::Include) return isHitBy(access.space, false);
            return (writes(access) || (countsLayouts && access.effect == Effect::SetLayout)) &&
                   isLive(access);
        };
        const bool hits = timeline_.isShared(list) ? isHitByShared(list)
                                                   : std::ranges::any_of(timeline_.list(list), hitsItself);
        if (!hits) missedAt_[list] = additions_;
        return hits;
    }

    bool isInLiveScopes(ListId list) const {
        return std::ranges::all_of(timeline_.list(list), [&](const Access& access) {
            return access.space != kScopeSpace || isLive(access);
        });
    }

    RangeSet within(const Access& access) const { return live_[access.space].within(access.range); }

    void endWhatIsOverwritten(ListId list) {
        for (const Access& access : timeline_.list(list)) {
            const bool ends = access.effect == Effect::Overwrite || access.effect == Effect::SetLayout ||
                              (access.effect == Effect::Discard && !keepsDiscarded_);
            if (!ends) continue;
            if (access.space < kLocalSpaceCount) {
                local_[access.space].remove(access.range);
            } else if (live_[access.space].remove(access.range)) {
                readers_.change(access.space, access.range);
            }
        }
    }

    void addReads(ListId list, ObjectSet& resources) {
        readers_.walk(list, [&](const Access& access) {
            if (access.object != 0) resources.insert(access.object);
            if (access.effect != Effect::Read && access.effect != Effect::UseLayout) return Revisit::Never;
            if (access.space < kLocalSpaceCount) {
                local_[access.space].add(access.range);
                ++additions_;
            } else if (live_[access.space].add(access.range)) {
                writers_.change(access.space, access.range);
                ++additions_;
            }
            return Revisit::AfterChange;
        });
    }

    void endCommandBuffer() {
        for (RangeSet& space : local_) space.clear();
    }

private:
    using Revisit = ListWalker::Revisit;

    static bool writes(const Access& access) {
        return access.effect == Effect::Write || access.effect == Effect::Overwrite ||
               access.effect == Effect::Discard;
    }

    bool isLive(const Access& access) const {
        return access.space < kLocalSpaceCount ? local_[access.space].overlaps(access.range)
                                               : live_[access.space].overlaps(access.range);
    }

    bool isHitByShared(ListId list) {
        bool hits = false;
        writers_.walk(
            list,
            [&](const Access& access) {
                if (!writes(access)) return Revisit::Never;
                if (!isLive(access)) return Revisit::AfterChange;
                hits = true;
                return Revisit::Always;
            },
            hits);
        return hits;
    }

    const Timeline& timeline_;
    bool keepsDiscarded_;
    std::array<RangeSet, kLocalSpaceCount> local_;
    std::vector<LargeRangeSet> live_;  // by space
    ListWalker writers_;
    ListWalker readers_;
    // A list that wrote nothing live need not be checked again until more becomes live. That avoids walking
    // the same descriptors for each draw.
    uint64_t additions_ = 1;
    std::vector<uint64_t> missedAt_;
};

class WorkFinder {
public:
    WorkFinder(const Dependencies& dependencies, const Roots& roots, Plan& plan)
        : dependencies_(dependencies), timeline_(dependencies.timeline), roots_(roots), plan_(plan) {}

    void run() {
        chooseCalls();
        chooseBatches();
        plan_.executions.resize(timeline_.executions.size());
        // A command that one run of a command buffer needs is in all its other runs too, and needs its inputs
        // there. So the walk is repeated until it finds no more; if that drags on, runs are kept whole.
        constexpr unsigned kMostCarefulWalks = 8;
        for (unsigned walks = 0; std::exchange(foundMore_, false); ++walks) {
            keepsRunsWhole_ = walks >= kMostCarefulWalks;
            walk();
        }
        if (keepsRunsWhole_) {
            plan_.notes.emplace_back(
                "command buffers that are submitted again and again depend on themselves in many ways, so "
                "those that stay are whole");
        }
    }

private:
    static bool isIn(const std::optional<NumberSet>& set, uint64_t number) {
        return set && set->contains(number);
    }

    void chooseCalls() {
        for (const CallNumber call : dependencies_.chosenCalls) plan_.chosenCalls.add({call});
        for (const Dependencies::Crash& crash : dependencies_.crashes) {
            if (!isIn(roots_.frames, dependencies_.frameOf(crash.place))) continue;
            for (const CallNumber call : crash.calls) plan_.chosenCalls.add({call});
        }
        plan_.work = rootCalls_ = plan_.chosenCalls;
        for (size_t index = 0; index < dependencies_.outputs.size(); ++index) {
            const Dependencies::Place& place = dependencies_.outputs[index].place;
            if (isIn(roots_.outputs, index) || isIn(roots_.frames, dependencies_.frameOf(place)))
                rootCalls_.add({place.call});
        }
        for (const Dependencies::Place& place : dependencies_.submits) {
            if (isIn(roots_.submits, place.submits) ||
                (!place.isOfSnapshot && isIn(roots_.frames, dependencies_.frameOfSubmit(place))))
                rootCalls_.add({place.call});
        }
    }

    // A wait that is a root needs something to wait for. Sparse binds are not followed, so they all stay.
    void chooseBatches() {
        const SyncHistory& sync = dependencies_.sync;
        for (const SyncHistory::Batch& batch : sync.batches) {
            if (batch.bindsMemory) rootCalls_.add({batch.unit.call});
        }
        for (const SyncHistory::Event& event : sync.events) {
            if (event.kind != SyncHistory::Event::Kind::HostWait || !plan_.chosenCalls.hasCall(event.call))
                continue;
            for (const SyncHistory::Wait& wait : event.waits) {
                if (wait.signal != kNone && sync.signals[wait.signal].batch != kNone)
                    rootCalls_.add({sync.batches[sync.signals[wait.signal].batch].unit.call});
            }
        }
    }

    void walk() {
        LiveRanges live(timeline_, roots_.keepsDiscarded);
        const std::vector<Execution>& executions = timeline_.executions;
        for (size_t end = executions.size(); end > 0;) {
            const uint32_t group = executions[end - 1].group;
            size_t first = end - 1;
            while (group != 0 && first > 0 && executions[first - 1].group == group) --first;
            bool isNeeded = false;
            for (size_t index = first; index < end && !isNeeded; ++index) isNeeded = needs(live, index);
            if (isNeeded && group != 0) plan_.groups.insert(group);
            // Only inside one call is it certain which write of a group is the last.
            const bool isInOrder = std::ranges::all_of(
                std::span(executions).subspan(first, end - first),
                [&](const Execution& each) { return each.unit.call == executions[first].unit.call; });
            for (size_t index = end; isNeeded && index > first; --index) keep(live, index - 1, isInOrder);
            end = first;
        }
    }

    uint64_t drawsIn(const Execution& execution) const {
        return static_cast<uint64_t>(
            std::ranges::count(timeline_.stepsOf(execution), StepKind::Draw, &Step::kind));
    }

    bool needs(LiveRanges& live, size_t index) const {
        const Execution& execution = timeline_.executions[index];
        if (plan_.executions[index] || rootCalls_.hasCall(execution.unit.call)) return true;
        if (const uint64_t draws = roots_.draws ? drawsIn(execution) : 0;
            draws != 0 && roots_.draws->overlaps(execution.firstDraw, execution.firstDraw + draws - 1)) {
            return true;
        }
        return std::ranges::any_of(timeline_.stepsOf(execution), [&](const Step& step) {
            return live.isHitBy(step.accesses, execution.batch == kNone);
        });
    }

    void keep(LiveRanges& live, size_t index, bool isInOrder) {
        const Execution& execution = timeline_.executions[index];
        plan_.executions[index] = true;
        const bool isRoot = rootCalls_.hasCall(execution.unit.call);
        const bool isWhole = isRoot || execution.group != 0 || (keepsRunsWhole_ && execution.batch != kNone);
        uint64_t draw = execution.firstDraw + drawsIn(execution);
        const std::span<const Step> steps = timeline_.stepsOf(execution);
        for (auto step = steps.rbegin(); step != steps.rend(); ++step) {
            const bool isRootDraw = step->kind == StepKind::Draw && isIn(roots_.draws, --draw);
            if (step->kind == StepKind::Output && !isRoot) continue;
            const Unit unit = isWhole ? Unit{step->unit.call} : step->unit;
            if (!plan_.work.has(unit)) {
                if (!isWhole && !isRootDraw && !staysByKind(live, *step) &&
                    !live.isHitBy(step->accesses, true))
                    continue;
                plan_.work.add(unit);
                foundMore_ |= execution.batch != kNone;
            }
            if (step->kind == StepKind::Upload) {
                const Access& bytes = timeline_.list(step->accesses).front();
                plan_.uploads[unit.call].add(isWhole ? RangeSet(bytes.range) : live.within(bytes));
            }
            if (isInOrder) live.endWhatIsOverwritten(step->accesses);
            live.addReads(step->accesses, plan_.resources);
        }
        live.endCommandBuffer();
    }

    bool staysByKind(const LiveRanges& live, const Step& step) const {
        return step.kind == StepKind::Fixed ||
               (step.kind == StepKind::State && roots_.keepsState && live.isInLiveScopes(step.accesses));
    }

    const Dependencies& dependencies_;
    const Timeline& timeline_;
    const Roots& roots_;
    Plan& plan_;
    UnitSet rootCalls_;  // host calls and submissions
    bool foundMore_ = true;
    bool keepsRunsWhole_ = false;
};

}  // namespace

void findWork(const Dependencies& dependencies, const Roots& roots, Plan& plan) {
    WorkFinder(dependencies, roots, plan).run();
}

}  // namespace pcap::slice
