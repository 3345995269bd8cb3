#include "replay/player/descriptors/mirror_plan.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/state/cursor.hpp"
#include "schema/api/commands/bind_points.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/api/descriptors.hpp"

namespace pcap::player {
namespace {

class Planner {
public:
    Planner(const Context& context, const MirrorPlans& secondaries)
        : context_(context), secondaries_(secondaries), cursor_(context.traced) {}

    MirrorPlan run(const state::Recording& recording, bool continuesPass) {
        isInPass_ = continuesPass;
        for (const state::Recording::Command& command : recording.commands) {
            cursor_.apply(command.call);
            follow(command.call);
            ++index_;
        }
        if (continuesPass) {
            plan_.inherited = std::move(open_);
        } else if (isInPass_) {
            leavesRecording_ = true;
            close();
        }
        return std::move(plan_);
    }

private:
    void follow(const Call& call) {
        switch (kindOf(call)) {
            case CommandKind::Draw:
                return draw(bindPointOf(call));
            case CommandKind::State:
                return changeState(call);
            case CommandKind::BeginPass:
                return beginPass(subpassStartOf(call));
            case CommandKind::EndPass:
                if (!suspends_) close();
                return;
            case CommandKind::NextSubpass:
            case CommandKind::Barrier:
                open_.hasBarrier |= isInPass_;
                return;
            case CommandKind::Execute:
                return execute(*call.as<args::vkCmdExecuteCommands>());
            default:
                return;
        }
    }

    void changeState(const Call& call) {
        if (!call.info().hasOperand(OperandType::DynamicState, OperandType::IndexBinding,
                                    OperandType::VertexBinding))
            isNoted_ = {};
        forEachChangeOf<operand::DescriptorCommand>(call, [this](const operand::DescriptorCommand& command) {
            for (VkDescriptorSet handle : command.sets) {
                const state::DescriptorSet* set = context_.traced.descriptorSets().set(objectId(handle));
                if (set != nullptr && set->layout->updatesAfterBind())
                    plan_.openSets[set->id] = set->updateCount;
            }
        });
    }

    void draw(BindPoint point) {
        if (!std::exchange(isNoted_.at(static_cast<size_t>(point)), true)) {
            for (const auto& [number, bound] : cursor_.descriptorSets(point)) noteUses(point, bound);
        }
        if (isInPass_) return;
        open_.first = index_;
        close();
    }

    bool mayWrite(BindPoint point, uint32_t binding) const {
        return std::ranges::any_of(cursor_.state().stages(point), [&](const state::BoundStage& bound) {
            return bound.pipeline->use().access.writesBinding(binding);
        });
    }

    void noteUses(BindPoint point, const state::BoundSet& bound) {
        if (bound.content() == nullptr) return;
        forEachBufferBinding(*bound.content()->layout, [&](uint32_t binding) {
            bound.forEachIn(binding, [&](uint32_t /*element*/, const state::Descriptor& descriptor) {
                const std::optional<BufferDescriptor> range = bufferDescriptorOf(context_, descriptor);
                if (!range) return;
                open_.uses.insert({range->buffer, shiftOf(context_, *range), range->offset, range->size,
                                   isStorage(range->type) && mayWrite(point, binding)});
            });
        });
    }

    void beginPass(const operand::SubpassStart& start) {
        suspends_ = start.suspends();
        if (std::exchange(isInPass_, true)) return;
        open_.first = index_;
        leavesRecording_ = start.resumes();
    }

    void execute(const args::vkCmdExecuteCommands& call) {
        for (VkCommandBuffer commands : std::span(call.pCommandBuffers, call.commandBufferCount)) {
            const MirrorPlan* secondary = findIn(secondaries_, objectId(commands));
            if (secondary == nullptr) continue;
            plan_.openSets.insert(secondary->openSets.begin(), secondary->openSets.end());
            if (!isInPass_) continue;
            open_.uses.insert(secondary->inherited.uses.begin(), secondary->inherited.uses.end());
            open_.hasBarrier |= secondary->inherited.hasBarrier;
        }
        cursor_.forgetBindings();
    }

    void close() {
        CopyScope scope = std::exchange(open_, {});
        scope.last = index_;
        isInPass_ = false;
        const bool leavesRecording = std::exchange(leavesRecording_, false);
        isNoted_ = {};
        std::erase_if(scope.uses,
                      [&](const BufferUse& use) { return !context_.resources.contains(use.buffer); });
        const auto mirrored =
            std::ranges::find_if(scope.uses, [](const BufferUse& use) { return use.shift != 0; });
        if (mirrored == scope.uses.end()) return;
        if (leavesRecording) cannotMirror(*mirrored, "its render pass goes on in another command buffer");
        for (const BufferUse& use : scope.uses) {
            if (use.isWritten) refuseRivals(scope, use);
        }
        plan_.scopes.push_back(std::move(scope));
    }

    // A mirror and its buffer are synchronized only between scopes. So within one scope, the same bytes
    // cannot be written in two copies, or written in one and then read from another.
    void refuseRivals(const CopyScope& scope, const BufferUse& written) const {
        const auto placeOf = [&](const BufferUse& use) {
            const Resource& buffer = context_.resources.at(use.buffer);
            return std::pair(buffer.memory, buffer.offset + use.offset - buffer.bias);
        };
        const auto [memory, start] = placeOf(written);
        for (const BufferUse& use : scope.uses) {
            const bool isSameCopy =
                use.shift == written.shift && (use.shift == 0 || use.buffer == written.buffer);
            if (isSameCopy || (!use.isWritten && !scope.hasBarrier)) continue;
            const auto [otherMemory, otherStart] = placeOf(use);
            if (memory == otherMemory && start < otherStart + use.size && otherStart < start + written.size) {
                cannotMirror(
                    use.shift != 0 ? use : written,
                    "the same dispatch or render pass has those bytes in another descriptor too, and "
                    "writes them");
            }
        }
    }

    [[noreturn]] void cannotMirror(const BufferUse& use, const char* reason) const {
        unsupported(fmt::format(
            "ends commands that use VkBuffer {} at offset {}, which is not aligned as {} "
            "needs; no copy can stand in, since {}",
            use.buffer, use.offset - context_.resources.at(use.buffer).bias, context_.device().name, reason));
    }

    const Context& context_;
    const MirrorPlans& secondaries_;
    MirrorPlan plan_;
    state::Cursor cursor_;
    std::array<bool, kBindPointCount> isNoted_{};  // the open scope has the uses of what is bound there
    CopyScope open_;
    size_t index_ = 0;
    bool isInPass_ = false;
    bool suspends_ = false;
    bool leavesRecording_ = false;
};

}  // namespace

MirrorPlan planMirrors(const Context& context, const MirrorPlans& secondaries,
                       const state::Recording& recording, bool continuesPass) {
    return Planner(context, secondaries).run(recording, continuesPass);
}

}  // namespace pcap::player
