// --state, for state that a pipeline has and for state that commands set.

#include <fmt/format.h>
#include "replay/edit/state_log.hpp"
#include "replay/mutate/filters/filters.hpp"
#include "replay/mutate/stage_filter.hpp"
#include "replay/mutate/values.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/commands/meanings.hpp"

namespace pcap::mutate {
namespace {

using Words = std::vector<uint32_t*>;

template <class State, class Word>
Words wordOf(const State* state, Word State::*member) {
    return state != nullptr ? Words{&(writable(*state).*member)} : Words{};
}

Words eachOf(const uint32_t* words, size_t count) {
    Words all;
    for (uint32_t& word : writable(words, count)) all.push_back(&word);
    return all;
}

// Where a setting lies in copies of a pipeline and of the command that sets it.
struct StateSetting {
    std::string_view name;
    std::span<const std::string_view> values;  // in the order of Vulkan's
    VkDynamicState dynamic;
    Words (*inPipeline)(VkGraphicsPipelineCreateInfo& info, Arena& arena);
    Words (*inCommand)(const Call& command);
};

constexpr std::string_view kSwitch[] = {"off", "on"};
constexpr std::string_view kFaces[] = {"none", "front", "back", "front+back"};
constexpr std::string_view kSampleMasks[] = {"none", "first"};

template <auto Member>
Words inDepthStencil(VkGraphicsPipelineCreateInfo& info, Arena& /*arena*/) {
    return wordOf(info.pDepthStencilState, Member);
}

template <class Command, auto Member>
Words inArgument(const Call& command) {
    return wordOf(command.as<Command>(), Member);
}

Words blendingOf(VkGraphicsPipelineCreateInfo& info, Arena& /*arena*/) {
    Words words;
    if (info.pColorBlendState == nullptr) return words;
    for (auto& attachment :
         writable(info.pColorBlendState->pAttachments, info.pColorBlendState->attachmentCount))
        words.push_back(&attachment.blendEnable);
    return words;
}

Words sampleMaskOf(VkGraphicsPipelineCreateInfo& info, Arena& arena) {
    if (info.pMultisampleState == nullptr ||
        info.pMultisampleState->rasterizationSamples == VK_SAMPLE_COUNT_1_BIT)
        return {};
    const std::span<VkSampleMask> mask = arena.make<VkSampleMask>(2);
    mask[0] =
        info.pMultisampleState->pSampleMask != nullptr ? *info.pMultisampleState->pSampleMask : UINT32_MAX;
    writable(*info.pMultisampleState).pSampleMask = mask.data();
    return {mask.data()};
}

using DepthStencil = VkPipelineDepthStencilStateCreateInfo;

const StateSetting kStateSettings[] = {
    {"cull", kFaces, VK_DYNAMIC_STATE_CULL_MODE,
     [](VkGraphicsPipelineCreateInfo& info, Arena&) {
         return wordOf(info.pRasterizationState, &VkPipelineRasterizationStateCreateInfo::cullMode);
     },
     inArgument<args::vkCmdSetCullMode, &args::vkCmdSetCullMode::cullMode>},
    {"blend", kSwitch, VK_DYNAMIC_STATE_COLOR_BLEND_ENABLE_EXT, blendingOf,
     [](const Call& command) {
         const auto* set = command.as<args::vkCmdSetColorBlendEnableEXT>();
         return eachOf(set->pColorBlendEnables, set->attachmentCount);
     }},
    {"depth-test", kSwitch, VK_DYNAMIC_STATE_DEPTH_TEST_ENABLE,
     inDepthStencil<&DepthStencil::depthTestEnable>,
     inArgument<args::vkCmdSetDepthTestEnable, &args::vkCmdSetDepthTestEnable::depthTestEnable>},
    {"depth-write", kSwitch, VK_DYNAMIC_STATE_DEPTH_WRITE_ENABLE,
     inDepthStencil<&DepthStencil::depthWriteEnable>,
     inArgument<args::vkCmdSetDepthWriteEnable, &args::vkCmdSetDepthWriteEnable::depthWriteEnable>},
    {"stencil-test", kSwitch, VK_DYNAMIC_STATE_STENCIL_TEST_ENABLE,
     inDepthStencil<&DepthStencil::stencilTestEnable>,
     inArgument<args::vkCmdSetStencilTestEnable, &args::vkCmdSetStencilTestEnable::stencilTestEnable>},
    {"samples", kSampleMasks, VK_DYNAMIC_STATE_SAMPLE_MASK_EXT, sampleMaskOf,
     [](const Call& command) {
         const auto* set = command.as<args::vkCmdSetSampleMaskEXT>();
         return eachOf(set->pSampleMask, set->samples != VK_SAMPLE_COUNT_1_BIT ? 1 : 0);
     }},
};

const StateSetting& stateSettingOf(std::string_view name) {
    std::vector<std::string_view> names;
    for (const StateSetting& setting : kStateSettings) names.push_back(setting.name);
    return kStateSettings[parseChoice(name, names, "state that can be changed")];
}

class StateChange final : public StageFilter {
public:
    StateChange(const Setup& setup, const Assignment& assignment)
        : StageFilter(setup),
          setting_(stateSettingOf(assignment.target)),
          value_(static_cast<uint32_t>(
              parseChoice(assignment.value, setting_.values, fmt::format("value of {}", setting_.name)))) {
        if (scope().stages) throw Error("state belongs to no stage; use @draw or @pipeline");
    }

    std::string whyNoMatch() const override {
        return fmt::format("no draw{} has this state with another value",
                           scope().empty() ? "" : " in this scope");
    }

private:
    std::optional<edit::StageChange> changeFor(const state::BoundStage& /*bound*/) override {
        return std::nullopt;
    }

    bool set(const Words& words) const {
        bool changed = false;
        for (uint32_t* word : words) changed |= std::exchange(*word, value_) != value_;
        return changed;
    }

    bool changeState(VkGraphicsPipelineCreateInfo& info, Arena& arena) override {
        const VkPipelineDynamicStateCreateInfo* states = info.pDynamicState;
        const bool isDynamic = states != nullptr &&
                               std::ranges::count(arrayAt(states->pDynamicStates, states->dynamicStateCount),
                                                  setting_.dynamic) != 0;
        return !isDynamic && set(setting_.inPipeline(info, arena));
    }

    void edit(CommandRewriter& commands) override {
        programs_ = {};
        StageFilter::edit(commands);
    }

    void record(CommandRewriter& commands) override {
        forEachChangeOf<operand::DynamicState>(commands.call(), [&](const operand::DynamicState& change) {
            if (change.state == setting_.dynamic) programs_.add(commands.call());
        });
        if (!commands.isDraw() || commands.bindPoint() != BindPoint::Graphics || !commands.isInScope())
            return commands.keep();
        const state::Pipeline* pipeline = commands.state().pipeline(BindPoint::Graphics);
        if (pipeline != nullptr &&
            !(pipeline->fixedFunction && pipeline->fixedFunction->isDynamic(setting_.dynamic)))
            return commands.keep();
        programs_.forEach([&](const Call& command) {
            scratch_.reset();
            const Call copy = copyCall(command, scratch_);
            if (set(setting_.inCommand(copy))) commands.markMatched();
            commands.record(copy);
        });
        commands.keep();
        programs_.forEach([&](const Call& command) { commands.record(command); });
    }

    const StateSetting& setting_;
    uint32_t value_;
    edit::StateLog programs_;  // the commands that have set it in this recording
    Arena scratch_;
};

}  // namespace

std::unique_ptr<Filter> makeState(const Setup& setup) {
    return std::make_unique<StateChange>(setup, parseAssignment(setup.argument, "cull=none or blend=off"));
}

}  // namespace pcap::mutate
