#include <algorithm>
#include <utility>

#include "replay/mutate/slice/plan.hpp"

namespace pcap::slice {
namespace {

// What is read later, at one moment of a walk backwards.
class LiveRanges {
public:
    LiveRanges(const Timeline& timeline, bool keepsDiscarded)
        : timeline_(timeline),
          keepsDiscarded_(keepsDiscarded),
          live_(timeline.spaceCount),
          missedAt_(timeline.listCount()),
          readAt_(timeline.listCount()) {}

    // Whether the list writes anything that is live.
    bool isHitBy(ListId list, bool countsLayouts) {
        if (!countsLayouts && missedAt_[list] == reads_) return false;
        const bool hits = std::ranges::any_of(timeline_.list(list), [&](const Access& access) {
            if (access.effect == Effect::Include) return isHitBy(access.space, false);
            const bool writes = access.effect == Effect::SetLayout
                                    ? countsLayouts
                                    : access.effect != Effect::Read && access.effect != Effect::UseLayout;
            return writes && live_[access.space].overlaps(access.range);
        });
        if (!hits) missedAt_[list] = reads_;
        return hits;
    }

    bool isInLiveScopes(ListId list) const {
        return std::ranges::all_of(timeline_.list(list), [&](const Access& access) {
            return access.space != kScopeSpace || live_[kScopeSpace].overlaps(access.range);
        });
    }

    RangeSet within(const Access& access) const { return live_[access.space].within(access.range); }

    void endWhatIsOverwritten(ListId list) {
        for (const Access& access : timeline_.list(list)) {
            const bool ends = access.effect == Effect::Overwrite || access.effect == Effect::SetLayout ||
                              (access.effect == Effect::Discard && !keepsDiscarded_);
            if (!ends || !live_[access.space].overlaps(access.range)) continue;
            live_[access.space].remove(access.range);
            if (access.space >= kLocalSpaceCount) ++ends_;
        }
    }

    void addReads(ListId list, ObjectSet& resources) {
        if (readAt_[list] == ends_) return;
        bool isLocal = false;
        for (const Access& access : timeline_.list(list)) {
            if (access.effect == Effect::Include) {
                addReads(access.space, resources);
                isLocal |= readAt_[access.space] != ends_;
                continue;
            }
            isLocal |= access.space < kLocalSpaceCount;
            if (access.object != 0) resources.insert(access.object);
            if (access.effect != Effect::Read && access.effect != Effect::UseLayout) continue;
            live_[access.space].add(access.range);
            ++reads_;
        }
        if (!isLocal) readAt_[list] = ends_;
    }

    void endCommandBuffer() {
        for (RangeSet& space : std::span(live_).first(kLocalSpaceCount)) space.clear();
    }

private:
    const Timeline& timeline_;
    bool keepsDiscarded_;
    std::vector<RangeSet> live_;  // by space
    // A list that missed stays missed until something is read, and one that was read stays live until
    // something ends. That spares a walk through the same descriptors for each draw.
    uint64_t reads_ = 1;
    uint64_t ends_ = 1;
    std::vector<uint64_t> missedAt_;
    std::vector<uint64_t> readAt_;
};

class WorkFinder {
public:
    WorkFinder(const Survey& survey, const Roots& roots, Plan& plan)
        : survey_(survey), timeline_(survey.timeline), roots_(roots), plan_(plan) {}

    void run() {
        chooseCalls();
        chooseBatches();
        plan_.episodes.resize(timeline_.episodes.size());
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
        for (const CallNumber call : survey_.chosenCalls) plan_.chosenCalls.add({call});
        for (const Survey::Crash& crash : survey_.crashes) {
            if (!isIn(roots_.frames, survey_.frameOf(crash.place))) continue;
            for (const CallNumber call : crash.calls) plan_.chosenCalls.add({call});
        }
        plan_.work = rootCalls_ = plan_.chosenCalls;
        for (size_t index = 0; index < survey_.outputs.size(); ++index) {
            const Survey::Place& place = survey_.outputs[index].place;
            if (isIn(roots_.outputs, index) || isIn(roots_.frames, survey_.frameOf(place)))
                rootCalls_.add({place.call});
        }
        for (const Survey::Place& place : survey_.submits) {
            if (isIn(roots_.submits, place.submits) || isIn(roots_.frames, survey_.frameOfSubmit(place)))
                rootCalls_.add({place.call});
        }
    }

    // A wait that is a root needs something to wait for. Sparse binds are not followed, so they all stay.
    void chooseBatches() {
        const SyncHistory& sync = survey_.sync;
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
        const std::vector<Episode>& episodes = timeline_.episodes;
        for (size_t end = episodes.size(); end > 0;) {
            const uint32_t tangle = episodes[end - 1].tangle;
            size_t first = end - 1;
            while (tangle != 0 && first > 0 && episodes[first - 1].tangle == tangle) --first;
            bool isNeeded = false;
            for (size_t index = first; index < end && !isNeeded; ++index) isNeeded = needs(live, index);
            if (isNeeded && tangle != 0) plan_.tangles.insert(tangle);
            // Only inside one call is it certain which write of a tangle is the last.
            const bool isInOrder = std::ranges::all_of(
                std::span(episodes).subspan(first, end - first),
                [&](const Episode& each) { return each.unit.call == episodes[first].unit.call; });
            for (size_t index = end; isNeeded && index > first; --index) keep(live, index - 1, isInOrder);
            end = first;
        }
    }

    uint64_t drawsIn(const Episode& episode) const {
        return static_cast<uint64_t>(
            std::ranges::count(timeline_.stepsOf(episode), StepKind::Draw, &Step::kind));
    }

    bool needs(LiveRanges& live, size_t index) const {
        const Episode& episode = timeline_.episodes[index];
        if (plan_.episodes[index] || rootCalls_.hasCall(episode.unit.call)) return true;
        if (const uint64_t draws = roots_.draws ? drawsIn(episode) : 0;
            draws != 0 && roots_.draws->overlaps(episode.firstDraw, episode.firstDraw + draws - 1)) {
            return true;
        }
        return std::ranges::any_of(timeline_.stepsOf(episode), [&](const Step& step) {
            return live.isHitBy(step.accesses, episode.batch == kNone);
        });
    }

    void keep(LiveRanges& live, size_t index, bool isInOrder) {
        const Episode& episode = timeline_.episodes[index];
        plan_.episodes[index] = true;
        const bool isRoot = rootCalls_.hasCall(episode.unit.call);
        const bool isWhole = isRoot || episode.tangle != 0 || (keepsRunsWhole_ && episode.batch != kNone);
        uint64_t draw = episode.firstDraw + drawsIn(episode);
        const std::span<const Step> steps = timeline_.stepsOf(episode);
        for (auto step = steps.rbegin(); step != steps.rend(); ++step) {
            const bool isRootDraw = step->kind == StepKind::Draw && isIn(roots_.draws, --draw);
            if (step->kind == StepKind::Output && !isRoot) continue;
            const Unit unit = isWhole ? Unit{step->unit.call} : step->unit;
            if (!plan_.work.has(unit)) {
                if (!isWhole && !isRootDraw && !staysByKind(live, *step) &&
                    !live.isHitBy(step->accesses, true))
                    continue;
                plan_.work.add(unit);
                foundMore_ |= episode.batch != kNone;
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

    const Survey& survey_;
    const Timeline& timeline_;
    const Roots& roots_;
    Plan& plan_;
    UnitSet rootCalls_;  // host calls and submissions
    bool foundMore_ = true;
    bool keepsRunsWhole_ = false;
};

}  // namespace

void findWork(const Survey& survey, const Roots& roots, Plan& plan) {
    WorkFinder(survey, roots, plan).run();
}

}  // namespace pcap::slice
