// rebind: the descriptor sets or heaps are bound again between each pipeline and its first draw.
#include <algorithm>
#include <array>
#include <map>

#include "replay/mutate/filters/filters.hpp"
#include "replay/mutate/recording_filter.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/commands/meanings.hpp"

namespace pcap::mutate {
namespace {

// A command that binds or pushes descriptor sets, or places them in descriptor buffers.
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

std::optional<Binding> bindingOf(const Call& call, const state::DescriptorSets& known) {
    const std::optional<operand::DescriptorCommand> command = descriptorCommandOf(call);
    if (!command) {
        std::optional<Binding> placed;
        forEachChangeOf<operand::DescriptorOffsets>(call, [&](const operand::DescriptorOffsets& offsets) {
            const uint64_t sets = setBits(offsets.firstSet, offsets.setCount);
            placed = {call, offsets.stages, offsets.layout, sets, sets, false};
        });
        return placed;
    }
    const uint64_t sets = setBits(command->firstSet, command->isPush ? 1 : command->sets.size());
    return Binding{.call = call,
                   .stages = known.stagesOf(*command),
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
            // Descriptor pushes accumulate, and are repeated only until the next draw. So an earlier bind
            // that could disturb them when it is repeated is dropped.
            if (binding.pushed) {
                return !earlier.pushed &&
                       (earlier.layout != binding.layout || (earlier.sets & binding.sets) != 0);
            }
            earlier.liveSets &= ~binding.sets;
            return earlier.liveSets == 0;
        });
        bindings_.push_back(binding);
    }

    void forget() { bindings_.clear(); }

    void afterDraw() {
        std::erase_if(bindings_, [](const Binding& binding) { return binding.pushed; });
    }

    void repeat(CommandRewriter& commands) const {
        for (const Binding& binding : bindings_) {
            Arena arena;
            const Call copy = copyCall(binding.call, arena);
            // A command that names stages must not reach another bind point, where it may have been replaced.
            const auto narrow = [&](const auto& command) {
                if (command.namedStages != nullptr)
                    writable(*command.namedStages) &= stagesOf(commands.bindPoint());
            };
            if (const auto command = descriptorCommandOf(copy)) narrow(*command);
            forEachChangeOf<operand::DescriptorOffsets>(copy, narrow);
            commands.record(copy);
            commands.markMatched();
        }
    }

private:
    std::vector<Binding> bindings_;
};

class Rebind final : public RecordingFilter {
public:
    using RecordingFilter::RecordingFilter;

    std::string whyNoMatch() const override { return "no draw has descriptor sets or heaps"; }

private:
    void edit(CommandRewriter& commands) override {
        std::array<BoundSets, kBindPointCount> points;
        std::map<HeapKind, Call> heaps;
        const auto at = [&](BindPoint point) -> BoundSets& { return points[static_cast<size_t>(point)]; };
        while (commands.advance()) {
            const Call& call = commands.call();
            std::erase_if(heaps, [&](const auto& each) { return commands.state().heap(each.first).empty(); });
            if (commands.isDraw()) {
                BoundSets& sets = at(commands.bindPoint());
                if (sets.newPipeline && commands.isInScope()) {
                    if (heaps.empty()) sets.repeat(commands);
                    for (const auto& [kind, bind] : heaps) {
                        commands.record(bind);
                        commands.markMatched();
                    }
                    sets.newPipeline = false;
                }
                sets.afterDraw();
            } else if (call.id == CommandId::vkCmdExecuteCommands) {
                points = {};
                heaps.clear();
            } else if (call.info().hasOperand(OperandType::DescriptorBufferBinding,
                                              OperandType::HeapBinding)) {
                for (BoundSets& sets : points) sets.forget();
            } else if (const std::optional<Binding> binding = bindingOf(call, objects().descriptorSets())) {
                if (binding->stages == 0) points = {};  // Its template is gone.
                for (const BindPoint point : bindPointsOf(binding->stages)) at(point).add(*binding);
            }
            forEachChangeOf<operand::PipelineBinding>(
                call, [&](const auto& bind) { at(bind.point).newPipeline = true; });
            forEachChangeOf<operand::ShaderBinding>(
                call, [&](const auto& bind) { at(bindPointOf(bind.stage)).newPipeline = true; });
            forEachChangeOf<operand::HeapBinding>(call, [&](const auto& bind) { heaps[bind.kind] = call; });
            commands.keep();
        }
    }
};

}  // namespace

std::unique_ptr<Filter> makeRebind(const Setup& setup) {
    return std::make_unique<Rebind>(setup);
}

}  // namespace pcap::mutate
