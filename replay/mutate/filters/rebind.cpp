// rebind: the descriptor sets are bound again between each pipeline and its first draw.
#include <algorithm>
#include <array>

#include "replay/mutate/filters/filters.hpp"
#include "replay/mutate/recording_filter.hpp"
#include "schema/api/commands/descriptor_commands.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::mutate {
namespace {

// A command that binds or pushes descriptor sets.
struct Binding {
    Call call;
    VkShaderStageFlags stages;  // tell its bind points
    VkPipelineLayout layout;
    uint64_t sets;      // one bit each
    uint64_t liveSets;  // those that no later command took over
    bool pushed;
};

uint64_t setBits(uint32_t first, size_t count) {
    const uint64_t ones = count >= 64 ? UINT64_MAX : (uint64_t{1} << count) - 1;
    return first >= 64 ? 0 : ones << first;
}

using TemplateStages = std::unordered_map<ObjectId, VkShaderStageFlags>;

std::optional<Binding> bindingOf(const Call& call, const TemplateStages& templates) {
    const std::optional<DescriptorCommand> command = descriptorCommandOf(call);
    if (!command) return std::nullopt;
    const uint64_t sets = setBits(command->firstSet, command->isPush ? 1 : command->sets.size());
    return Binding{.call = call,
                   .stages = valueIn(templates, objectId(command->pushTemplate), command->stages),
                   .layout = command->layout,
                   .sets = sets,
                   .liveSets = sets,
                   .pushed = command->isPush};
}

// The commands that, repeated in order, leave one bind point's sets as they are.
class BoundSets {
public:
    bool newPipeline = false;

    void add(const Binding& binding) {
        std::erase_if(bindings_, [&](Binding& earlier) {
            // Pushed descriptors add up, and are repeated only until the next draw. So nothing that could
            // disturb them may be kept.
            if (binding.pushed) {
                return !earlier.pushed &&
                       (earlier.layout != binding.layout || (earlier.sets & binding.sets) != 0);
            }
            earlier.liveSets &= ~binding.sets;
            return earlier.liveSets == 0;
        });
        bindings_.push_back(binding);
    }

    void afterDraw() {
        std::erase_if(bindings_, [](const Binding& binding) { return binding.pushed; });
    }

    void repeat(CommandRewriter& commands) const {
        // A command that names stages must not reach another bind point, where it may have been replaced.
        const auto narrowed = [&](auto info) {
            info.stageFlags &= stagesOf(commands.bindPoint());
            return info;
        };
        for (const Binding& binding : bindings_) {
            if (const auto* bind = binding.call.as<args::vkCmdBindDescriptorSets2>()) {
                const auto info = narrowed(*bind->pBindDescriptorSetsInfo);
                commands.record(callOf(args::vkCmdBindDescriptorSets2{{}, &info}));
            } else if (const auto* push = binding.call.as<args::vkCmdPushDescriptorSet2>()) {
                const auto info = narrowed(*push->pPushDescriptorSetInfo);
                commands.record(callOf(args::vkCmdPushDescriptorSet2{{}, &info}));
            } else {
                commands.record(binding.call);
            }
            commands.markMatched();
        }
    }

private:
    std::vector<Binding> bindings_;
};

class Rebind final : public RecordingFilter {
public:
    using RecordingFilter::RecordingFilter;

    std::string whyNoMatch() const override { return "no draw has descriptor sets"; }

private:
    void forward(const Call& call) override {
        if (const auto* create = call.as<args::vkCreateDescriptorUpdateTemplate>()) {
            if (create->pCreateInfo->templateType == VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_PUSH_DESCRIPTORS) {
                templates_[objectId(*create->pDescriptorUpdateTemplate)] =
                    stagesAt(create->pCreateInfo->pipelineBindPoint);
            }
        } else if (const auto* destroy = call.as<args::vkDestroyDescriptorUpdateTemplate>()) {
            templates_.erase(objectId(destroy->descriptorUpdateTemplate));
        }
        next().consume(call);
    }

    void edit(CommandRewriter& commands) override {
        std::array<BoundSets, kBindPointCount> points;
        const auto at = [&](BindPoint point) -> BoundSets& { return points[static_cast<size_t>(point)]; };
        while (commands.advance()) {
            const Call& call = commands.call();
            if (commands.isDraw()) {
                BoundSets& sets = at(commands.bindPoint());
                if (sets.newPipeline && commands.isInScope()) {
                    sets.repeat(commands);
                    sets.newPipeline = false;
                }
                sets.afterDraw();
            } else if (const auto* bind = call.as<args::vkCmdBindPipeline>()) {
                at(bindPointOf(bind->pipelineBindPoint)).newPipeline = true;
            } else if (const auto* shaders = call.as<args::vkCmdBindShadersEXT>()) {
                for (const auto stage : std::span(shaders->pStages, shaders->stageCount)) {
                    at(bindPointOf(stage)).newPipeline = true;
                }
            } else if (call.id == CommandId::vkCmdExecuteCommands) {
                points = {};
            } else if (const std::optional<Binding> binding = bindingOf(call, templates_)) {
                if (binding->stages == 0) points = {};  // Its template is gone.
                for (const BindPoint point : bindPointsOf(binding->stages)) at(point).add(*binding);
            }
            commands.keep();
        }
    }

    TemplateStages templates_;
};

}  // namespace

std::unique_ptr<Filter> makeRebind(const Setup& setup) {
    return std::make_unique<Rebind>(setup);
}

}  // namespace pcap::mutate
