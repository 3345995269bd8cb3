#include "replay/search/minimize/slices.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/search/minimize/reduce/textures.hpp"
#include "replay/slice/slice.hpp"

namespace pcap::minimize {
namespace {

std::optional<NumberSet> setOf(const std::vector<uint64_t>& ascending) {
    if (ascending.empty()) return {};
    std::string text;
    for (size_t first = 0, last = 0; first < ascending.size(); first = ++last) {
        while (last + 1 < ascending.size() && ascending[last + 1] == ascending[last] + 1) ++last;
        text += fmt::format("{}{}-{}", first == 0 ? "" : ",", ascending[first], ascending[last]);
    }
    return NumberSet::parse(text);
}

std::optional<NumberSet> chosenOf(uint64_t count, reduce::Choices& choices) {
    std::vector<uint64_t> kept;
    for (uint64_t number = 0; number < count; ++number) {
        if (!choices.dropsNext()) kept.push_back(number);
    }
    return setOf(kept);
}

bool createsObjects(const Call& call) {
    return std::ranges::count(call.info().arguments->fields, HandleRole::Created, &FieldInfo::role) != 0;
}

// The roots are the anchor call and its output or draw, or all outputs if there is no anchor.
slice::Roots rootsOfFault(const Shrinker& shrinker) {
    const Candidate& best = shrinker.best();
    slice::Roots roots;
    roots.keepsState = true;
    if (!best.anchor) {
        roots.outputs = NumberSet::all();
        return roots;
    }
    roots.calls = setOf({*best.anchor});
    if (best.anchorExecution) roots.draws = setOf({best.anchorExecution->draw});
    std::vector<uint64_t> outputs;
    uint64_t index = 0;
    reduce::forEachOutput(shrinker.source(), [&](const std::string& /*name*/, uint64_t call) {
        if (call == best.anchor) outputs.push_back(index);
        ++index;
    });
    roots.outputs = setOf(outputs);
    return roots;
}

slice::Roots withAllWork(slice::Roots roots) {
    roots.draws = roots.submits = NumberSet::all();
    return roots;
}

// The smallest slice comes first.
std::vector<slice::Roots> slicesToTry(const Shrinker& shrinker) {
    const slice::Roots least = rootsOfFault(shrinker);
    std::vector<slice::Roots> slices{least};
    // The work that fails is usually in the last submission.
    const uint64_t submits = shrinker.best().tally.counts.submits;
    if (!least.outputs && submits > 1) slices.emplace_back(least).submits = setOf({submits - 1});
    slices.emplace_back(least).draws = NumberSet::all();
    slices.push_back(withAllWork(least));
    return slices;
}

void dropRoots(Shrinker& shrinker, const std::function<slice::Roots(reduce::Choices&)>& choose) {
    shrinker.dropParts(
        [&](const reduce::Source& source, reduce::Choices& choices, CallSink& next) {
            const slice::Roots roots = choose(choices);
            if (!choices.onlyCounts()) slice::slice(source, roots, next);
        },
        {.mustShrink = true});
}

}  // namespace

bool dropUnused(Shrinker& shrinker) {
    shrinker.announce("what the fault does not use");
    return std::ranges::any_of(slicesToTry(shrinker), [&](const slice::Roots& roots) {
        const auto cut = [&](const reduce::Source& source, CallSink& next) {
            slice::slice(source, roots, next);
        };
        return shrinker.attempt(cut, {.mustShrink = true}) != Shrinker::Outcome::Refused;
    });
}

void dropTextures(Shrinker& shrinker) {
    shrinker.announce("textures");
    shrinker.dropParts(
        [&](const reduce::Source& source, reduce::Choices& choices, CallSink& next) {
            std::set<ObjectId> undefined;
            for (const reduce::UndefinedRead& read : shrinker.best().undefinedReads)
                undefined.insert(read.resource);
            const reduce::Substitutes substitutes = reduce::chooseTextures(source, undefined, choices);
            if (choices.onlyCounts()) return;
            slice::Roots roots = rootsOfFault(shrinker);
            roots.draws = NumberSet::all();
            slice::slice([&](CallSink& sink) { reduce::withTextures(source, substitutes, sink); }, roots,
                         next);
        },
        {.mustShrink = true});
}

void dropFrames(Shrinker& shrinker) {
    shrinker.announce("frames");
    dropRoots(shrinker, [&](reduce::Choices& choices) {
        slice::Roots roots{.frames = chosenOf(shrinker.best().tally.counts.frames(), choices)};
        roots.keepsState = true;
        return roots;
    });
}

void dropOutputs(Shrinker& shrinker) {
    shrinker.announce("outputs");
    dropRoots(shrinker, [&](reduce::Choices& choices) {
        slice::Roots roots = withAllWork({.outputs = chosenOf(shrinker.best().outputs, choices)});
        roots.keepsState = true;
        return roots;
    });
}

void dropObjects(Shrinker& shrinker) {
    shrinker.announce("objects");
    dropRoots(shrinker, [&](reduce::Choices& choices) {
        std::vector<uint64_t> calls;
        reduce::forEachCall(shrinker.source(), [&](const Call& call, uint64_t number) {
            if (number == shrinker.best().anchor || (createsObjects(call) && !choices.dropsNext()))
                calls.push_back(number);
        });
        slice::Roots roots = withAllWork(rootsOfFault(shrinker));
        roots.calls = setOf(calls);
        return roots;
    });
}

}  // namespace pcap::minimize
