#include "replay/mutate/catalog.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <iterator>

#include "replay/mutate/values.hpp"
#include "schema/base/text.hpp"

namespace pcap::mutate {
namespace {

struct Option {
    OptionDescription description;
    FilterFactory* make;
};

constexpr Option kOptions[] = {
    {{"--set-push", "NAME=VALUE", "Show draws another push constant: tint=0,1,0,1@draw=1, 64:f32=0.5"},
     makeSetPush},
    {{"--push-offset", "CHANGE", "Move the updates alone: +16@stage=fragment, -4, =32"}, makePushOffset},
    {{"--push-size", "CHANGE", "Resize the updates alone: +16, -4, =32"}, makePushSize},
    {{"--push-stages", "STAGES", "Give the updates other stage flags: vertex+fragment"}, makePushStages},
    {{"--drop-push", "STAGES", "Leave out the updates for these stages: all@draw=7"}, makeDropPush},
    {{"--range", "STAGE=OFFSET:SIZE", "Set a stage's range in the layouts: fragment=64:32@layout=3"},
     makeRange},
    {{"--mapping", "NAME=CHANGE", "Move a heap mapping's offset: albedo=+4, 0.2=16, albedo:heap=+64"},
     makeMapping},
    {{"--spec", "NAME=VALUE", "Set a specialization constant: 12=2.5, gain=2.5@pipeline=9, 13=default"},
     makeSpec},
    {{"--replace-shader", "ID=FILE", "Swap a shader for a SPIR-V file: 7=fixed.spv"}, makeReplaceShader},
    {{"--drop-draw", "SET", "Leave out these draws or dispatches: 7, 100-"}, makeDropDraw},
    {{"--sampler", "NAME=VALUE", "Change samplers: anisotropy=off, filter=nearest@sampler=27"}, makeSampler},
    {{"--state", "NAME=VALUE", "Change fixed-function state: cull=none@draw=7, blend=off@pipeline=9"},
     makeState},
    {{"--set-buffer", "NAME=VALUE", "Show draws another member of a block: camera.exposure=2@draw=7"},
     makeSetBuffer},
    {{"--plain-texture", "SET", "Sample these images as plain white: 12"}, makePlainTexture},
    {{kRewriteOption, "NAME",
      "Change the form and keep the meaning: repush, split, prefill=WORD, rebind, prune, shift=N, "
      "merge-ranges, to-ubo, bake-spec, drop-unused, barriers, general-layouts, optimize"},
     nullptr},
};

struct Rewrite {
    std::string_view name;
    FilterFactory* make;
    std::string_view example = {};  // of its argument, if it takes one
};

constexpr Rewrite kRewrites[] = {
    {"repush", makeRepush},
    {"split", makeSplit},
    {"prefill", makePrefill, "0xdeadbeef"},
    {"rebind", makeRebind},
    {"prune", makePrune},
    {"shift", makeShift, "16"},
    {"merge-ranges", makeMergeRanges},
    {"to-ubo", makeToUbo},
    {"bake-spec", makeBakeSpec},
    {"drop-unused", makeDropUnused},
    {"barriers", makeBarriers},
    {"general-layouts", makeGeneralLayouts},
    {"optimize", makeOptimize},
};

Recipe rewriteFor(std::string_view text) {
    const size_t equals = std::min(text.find('='), text.size());
    std::string name = lowerCase(trimmed(text.substr(0, equals)));
    std::ranges::replace(name, '_', '-');
    const std::string_view argument = trimmed(text.substr(std::min(equals + 1, text.size())));

    const auto* rewrite = std::ranges::find(kRewrites, name, &Rewrite::name);
    if (rewrite == std::end(kRewrites)) {
        std::string names;
        for (const Rewrite& each : kRewrites) {
            names += fmt::format("{}{}{}{}", names.empty() ? "" : ", ", each.name,
                                 each.example.empty() ? "" : "=", each.example);
        }
        throw Error(fmt::format("{} is no rewrite; there are {}", inQuotes(name), names));
    }
    if (rewrite->example.empty() && !argument.empty()) throw Error(name + " takes no value");
    if (!rewrite->example.empty() && argument.empty()) {
        throw Error(fmt::format("{0} needs a value, as in {0}={1}", name, rewrite->example));
    }
    return {rewrite->make, std::string(argument)};
}

}  // namespace

std::span<const OptionDescription> allOptions() {
    static const std::vector<OptionDescription> descriptions = [] {
        std::vector<OptionDescription> all;
        for (const Option& option : kOptions) all.push_back(option.description);
        return all;
    }();
    return descriptions;
}

Recipe recipeFor(const Mutation& mutation) {
    const auto* option = std::ranges::find_if(
        kOptions, [&](const Option& each) { return each.description.name == mutation.option; });
    if (option == std::end(kOptions)) throw Error("there is no such mutation");

    const std::string_view text = mutation.text;
    const size_t at = scopeStart(text, option->make == makeReplaceShader);
    Recipe recipe = mutation.isRewrite() ? rewriteFor(text.substr(0, at))
                                         : Recipe{option->make, std::string(trimmed(text.substr(0, at)))};
    recipe.scope = text.substr(at);
    if (recipe.make == makeDropDraw && lowerCase(recipe.argument) != "all") {
        if (recipe.argument.empty()) throw Error("name the draws, as in 7 or 100-, or write all@pipeline=9");
        recipe.scope = "@draw=" + recipe.argument + recipe.scope;
    }
    return recipe;
}

}  // namespace pcap::mutate
