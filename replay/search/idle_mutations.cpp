#include "replay/search/idle_mutations.hpp"

#include <algorithm>
#include <array>

#include "replay/search/draw/draw_list.hpp"
#include "schema/base/fingerprint.hpp"
#include "schema/base/text.hpp"

namespace pcap::search {
namespace {

// Of the shaders, constants, pushed values and ranges that the draws run with.
uint64_t digestOf(const run::Job& job, size_t mutationCount, uint64_t draws) {
    uint64_t digest = 0;
    const auto mix = [&digest](uint64_t number) {
        digest = fingerprint(std::as_bytes(std::span<const uint64_t>(std::array{digest, number})));
    };
    state::DrawWalker walker([&](const state::ExecutedDraw& draw) {
        if (draw.number >= draws) return;
        mix(inputsOf(draw.state, draw.bindPoint));
        for (const state::BoundStage& bound : draw.stages()) {
            if (bound.pipeline->layout)
                mix(fingerprint(std::as_bytes(std::span(bound.pipeline->layout->ranges))));
        }
    });
    mutate::Request first = job.mutations;
    first.mutations.resize(mutationCount);
    mutate::stream(job.trace, first, walker);
    return digest;
}

// The others change what the digest leaves out, and are refused if they find nothing to change.
bool showsInDigest(const mutate::Mutation& mutation) {
    constexpr std::string_view kOthers[] = {mutate::kRewriteOption, "--drop-draw",    "--sampler", "--state",
                                            "--set-buffer",         "--plain-texture"};
    return std::ranges::count(kOthers, mutation.option) == 0;
}

}  // namespace

std::vector<std::string> idleMutations(const run::Job& job, uint64_t draws) {
    const std::vector<mutate::Mutation>& mutations = job.mutations.mutations;
    if (std::ranges::none_of(mutations, showsInDigest)) return {};
    std::vector<std::string> warnings;
    uint64_t before = digestOf(job, 0, draws);
    for (size_t count = 1; const mutate::Mutation& mutation : mutations) {
        const uint64_t after = digestOf(job, count++, draws);
        if (after == before && showsInDigest(mutation)) {
            warnings.push_back(
                printable(mutation.option + " " + mutation.text) +
                " reaches no executed draw before the last output, or gives the values that were there");
        }
        before = after;
    }
    return warnings;
}

}  // namespace pcap::search
