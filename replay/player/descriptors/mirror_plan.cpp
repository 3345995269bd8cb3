#include "replay/player/descriptors/mirror_plan.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "schema/api/commands/bind_points.hpp"
#include "schema/api/commands/descriptor_commands.hpp"
#include "schema/api/descriptors.hpp"

namespace pcap::player {
namespace {

struct BoundSet {
    ObjectId id = 0;  // 0 if it is pushed
    std::vector<uint32_t> dynamicOffsets;
    SetContents pushed;
};

struct BoundState {
    std::map<uint32_t, BoundSet> sets;
    std::map<VkShaderStageFlags, ObjectId> shaders;  // a pipeline has the key 0
    bool isNoted = false;                            // the open scope has its uses
};

class Planner {
public:
    Planner(const Context& context, const DescriptorModel& model, const MirrorPlans& secondaries)
        : context_(context), model_(model), secondaries_(secondaries) {}

    MirrorPlan run(std::span<const Call> calls, bool continuesPass) {
        isInPass_ = continuesPass;
        for (const Call& call : calls) {
            if (call.info().isDraw) {
                draw(bindPointOf(call.id));
            } else {
                followBinds(call);
                followPasses(call);
            }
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
    void followBinds(const Call& call) {
        if (const auto* pipeline = call.as<args::vkCmdBindPipeline>()) {
            change(bindPointOf(pipeline->pipelineBindPoint)).shaders = {{0, objectId(pipeline->pipeline)}};
        } else if (const auto* shaders = call.as<args::vkCmdBindShadersEXT>()) {
            bindShaders(*shaders);
        } else if (const std::optional<DescriptorCommand> command = descriptorCommandOf(call)) {
            const bool hasTemplate = command->pushTemplate != VK_NULL_HANDLE;
            const VkShaderStageFlags stages =
                hasTemplate ? stagesAt(model_.bindPointOf(command->pushTemplate)) : command->stages;
            for (const BindPoint point : bindPointsOf(stages)) {
                if (command->isPush) {
                    push(change(point).sets[command->firstSet], *command);
                } else {
                    bindSets(change(point), *command);
                }
            }
        }
    }

    void followPasses(const Call& call) {
        switch (call.id) {
            case CommandId::vkCmdBeginRenderPass:
            case CommandId::vkCmdBeginRenderPass2:
                return beginPass(0);
            case CommandId::vkCmdBeginRendering:
                return beginPass(call.as<args::vkCmdBeginRendering>()->pRenderingInfo->flags);
            case CommandId::vkCmdEndRenderPass:
            case CommandId::vkCmdEndRenderPass2:
            case CommandId::vkCmdEndRendering:
                if (!suspends_) close();
                return;
            case CommandId::vkCmdNextSubpass:
            case CommandId::vkCmdNextSubpass2:
            case CommandId::vkCmdPipelineBarrier:
            case CommandId::vkCmdPipelineBarrier2:
                open_.hasBarrier |= isInPass_;
                return;
            case CommandId::vkCmdExecuteCommands:
                return execute(*call.as<args::vkCmdExecuteCommands>());
            default:
                return;
        }
    }

    BoundState& change(BindPoint point) {
        points_[point].isNoted = false;
        return points_[point];
    }

    void bindShaders(const args::vkCmdBindShadersEXT& bind) {
        for (uint32_t index = 0; index < bind.stageCount; ++index) {
            auto& shaders = change(bindPointOf(bind.pStages[index])).shaders;
            shaders.erase(0);
            shaders.erase(bind.pStages[index]);
            if (bind.pShaders != nullptr && bind.pShaders[index] != VK_NULL_HANDLE)
                shaders[bind.pStages[index]] = objectId(bind.pShaders[index]);
        }
    }

    void bindSets(BoundState& state, const DescriptorCommand& command) {
        std::span<const uint32_t> offsets = command.dynamicOffsets;
        for (uint32_t number = command.firstSet; VkDescriptorSet handle : command.sets) {
            const ObjectId id = objectId(handle);
            BoundSet& bound = state.sets[number++] = {id};
            const SetContents* set = model_.findSet(id);
            if (set == nullptr) continue;
            const auto own = offsets.first(std::min(offsets.size(), set->layout->dynamicSlots.size()));
            bound.dynamicOffsets.assign(own.begin(), own.end());
            offsets = offsets.subspan(own.size());
            if (set->layout->updatesAfterBind) plan_.openSets[id] = set->misalignedWriteCount;
        }
    }

    void push(BoundSet& bound, const DescriptorCommand& command) const {
        std::shared_ptr<const SetLayout> layout = model_.findSetLayout(command.layout, command.firstSet);
        // A layout that is only defined alike keeps what was pushed.
        const bool isAlike = layout == nullptr || bound.pushed.layout == nullptr ||
                             layout->bindings == bound.pushed.layout->bindings;
        if (bound.id != 0 || !isAlike) bound = {};
        bound.pushed.layout = std::move(layout);
        for (const VkWriteDescriptorSet& write : command.writes) model_.apply(write, bound.pushed);
    }

    void draw(BindPoint point) {
        BoundState& state = points_[point];
        if (!std::exchange(state.isNoted, true)) {
            for (const auto& [number, bound] : state.sets) noteUses(state, bound);
        }
        if (isInPass_) return;
        open_.first = index_;
        close();
    }

    void noteUses(const BoundState& state, const BoundSet& bound) {
        const SetContents* set = bound.id != 0 ? model_.findSet(bound.id) : &bound.pushed;
        if (set == nullptr) return;
        for (const auto& [slot, descriptor] : set->buffers) {
            const Resource* buffer = findIn(context_.resources, descriptor.buffer);
            if (buffer == nullptr) continue;
            uint64_t offset = descriptor.offset;
            if (isDynamic(descriptor.type) && bound.id != 0) {
                const std::vector<DescriptorSlot>& slots = set->layout->dynamicSlots;
                const auto place = static_cast<size_t>(std::ranges::lower_bound(slots, slot) - slots.begin());
                if (place < bound.dynamicOffsets.size()) offset += bound.dynamicOffsets[place];
            }
            const uint64_t end = buffer->bufferSize + buffer->bias;
            if (offset >= end) continue;
            const uint32_t binding = slot.first;
            const bool isWritten =
                isStorage(descriptor.type) && std::ranges::any_of(state.shaders, [&](const auto& stage) {
                    return model_.mayWrite(stage.second, binding);
                });
            open_.uses.insert({descriptor.buffer,
                               offset % offsetAlignment(context_.device(), descriptor.type), offset,
                               std::min(descriptor.size, end - offset), isWritten});
        }
    }

    void beginPass(VkRenderingFlags flags) {
        suspends_ = (flags & VK_RENDERING_SUSPENDING_BIT) != 0;
        if (std::exchange(isInPass_, true)) return;
        open_.first = index_;
        leavesRecording_ = (flags & VK_RENDERING_RESUMING_BIT) != 0;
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
        points_.clear();
    }

    void close() {
        CopyScope scope = std::exchange(open_, {});
        scope.last = index_;
        isInPass_ = false;
        const bool leavesRecording = std::exchange(leavesRecording_, false);
        for (auto& [point, state] : points_) state.isNoted = false;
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

    // Bytes that lie in two places cannot be written in both, or be written in one and then read in the
    // other.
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
    const DescriptorModel& model_;
    const MirrorPlans& secondaries_;
    MirrorPlan plan_;
    std::map<BindPoint, BoundState> points_;
    CopyScope open_;
    size_t index_ = 0;
    bool isInPass_ = false;
    bool suspends_ = false;
    bool leavesRecording_ = false;
};

}  // namespace

MirrorPlan planMirrors(const Context& context, const DescriptorModel& model, const MirrorPlans& secondaries,
                       std::span<const Call> calls, bool continuesPass) {
    return Planner(context, model, secondaries).run(calls, continuesPass);
}

}  // namespace pcap::player
