#include "replay/search/minimize/starts.hpp"

#include <algorithm>

#include "replay/search/draw/draw_list.hpp"
#include "replay/search/draw/probe_filter.hpp"
#include "replay/search/draw/snapshots.hpp"
#include "replay/search/minimize/reduce/clears.hpp"
#include "replay/state/draw_walker.hpp"

namespace pcap::minimize {
namespace {

// Keeps the commands that record those executed draws.
bool keepDraws(Shrinker& shrinker, const std::function<bool(uint64_t draw)>& stays) {
    std::set<uint64_t> dropped;
    state::DrawWalker walker([&](const state::ExecutedDraw& draw) {
        if (stays(draw.number)) dropped.erase(draw.call);
    });
    reduce::forEachCall(shrinker.source(), [&](const Call& call, uint64_t number) {
        if (call.info().isDraw) dropped.insert(number);
        walker.consume(call);
    });
    return shrinker.attempt([&](const reduce::Source& source, CallSink& next) {
        reduce::withoutCalls(source, dropped, next);
    }) != Shrinker::Outcome::Refused;
}

bool writeTheSame(const search::ListedDraw& one, const search::ListedDraw& other) {
    return std::ranges::equal(one.writes->targets, other.writes->targets, {}, &search::Target::title,
                              &search::Target::title);
}

void showDraw(Shrinker& shrinker, const search::DrawList& list, uint64_t draw, const std::string& name) {
    search::Probes probes{list.firstFreeId, 0, draw + 1, {draw}};
    std::optional<uint64_t> offset;
    for (const search::Target& target : list.draws.at(draw).writes->targets) {
        if (name.starts_with(target.role + " (")) offset = probes.stagingSize;
        probes.stagingSize += stagingSizeOf(target);
    }
    const auto probe = [&](const reduce::Source& source, CallSink& next) {
        const std::unique_ptr<CallSink> filter = search::makeProbeFilter(probes.toArgument(), next);
        source(*filter);
        filter->finish();
    };
    const auto findCopy = [&](const reduce::Source& source) {
        std::optional<uint64_t> found;
        reduce::forEachCall(source, [&](const Call& call, uint64_t number) {
            const auto* readback = call.as<args::pcapReadback>();
            if (readback != nullptr && objectId(readback->buffer) >= probes.firstFreeId &&
                readback->offset == offset) {
                found = number;
            }
        });
        return found;
    };
    shrinker.attempt(probe, {.findAnchor = findCopy});
}

}  // namespace

void cutAfterAnchor(Shrinker& shrinker) {
    const Candidate& best = shrinker.best();
    if (!best.anchor) return;
    shrinker.announce("what follows the fault");
    const uint64_t last = best.anchorExecution ? best.anchorExecution->submitCall : *best.anchor;
    shrinker.attempt(
        [&](const reduce::Source& source, CallSink& next) { reduce::upToCall(source, last, next); });
}

bool clearImages(Shrinker& shrinker) {
    std::set<ObjectId> images;
    for (const reduce::UndefinedRead& read : shrinker.best().undefinedReads) {
        if (read.dependsOnShaders || read.isByWriter) images.insert(read.resource);
    }
    if (images.empty()) return true;
    shrinker.announce("undefined contents");
    return shrinker.attempt([&](const reduce::Source& source, CallSink& next) {
        reduce::withClears(source, images, next);
    }) != Shrinker::Outcome::Refused;
}

void keepOnlyDrawAtAnchor(Shrinker& shrinker) {
    shrinker.announce("draws");
    shrinker.attempt([&](const reduce::Source& source, CallSink& next) {
        reduce::forEachCall(source, [&](const Call& call, uint64_t number) {
            if (!call.info().isDraw || number == shrinker.best().anchor) next.consume(call);
        });
    });
}

void startFromDraw(Shrinker& shrinker, uint64_t draw, const std::string& target) {
    if (keepDraws(shrinker, [&](uint64_t other) { return other == draw; })) return;
    const search::DrawList list = search::listDraws(shrinker.best().file, {}, draw + 1);
    // Earlier draws to other targets may produce its inputs. Those to the same targets rarely matter to it.
    const auto isItOrItsInput = [&](uint64_t other) {
        return other == draw || (other < draw && !writeTheSame(list.draws.at(other), list.draws.at(draw)));
    };
    if (keepDraws(shrinker, isItOrItsInput)) return;
    if (keepDraws(shrinker, [&](uint64_t other) { return other <= draw; })) return;
    showDraw(shrinker, list, draw, target);
}

}  // namespace pcap::minimize
