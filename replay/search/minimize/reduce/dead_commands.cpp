// Commands that change nothing on a sound driver. A faulty one may still stumble over them.
#include <map>
#include <unordered_map>

#include "replay/search/minimize/reduce/reduce.hpp"
#include "replay/state/roles.hpp"
#include "replay/state/step_reader.hpp"

namespace pcap::reduce {
namespace {

using state::Role;

// The same for two commands of which the later sets all that the earlier did. Nothing if that is hard to say.
std::optional<std::string> slotOf(const Call& command) {
    std::string slot = command.info().name;
    if (slot.starts_with("vkCmdPushDescriptor") || command.id == CommandId::vkCmdBindDescriptorSets2 ||
        command.id == CommandId::vkCmdBindShadersEXT) {
        return {};
    }
    for (const FieldInfo& field : command.info().arguments->fields) {
        const std::string_view name = field.name;
        if (name == "pipelineBindPoint" || name == "layout" || name == "faceMask" ||
            name.starts_with("first") || name.ends_with("Count")) {
            slot.append(static_cast<const char*>(command.arguments) + field.offset, field.elementSize);
        } else if (field.optional) {
            slot += elementsOf(field, command.arguments).count != 0 ? '+' : '-';
        }
    }
    return slot;
}

class DeadStateFinder {
public:
    void consume(const Call& call, uint64_t number) {
        states_.consume(call);
        if (call.id == CommandId::vkBeginCommandBuffer) unseen_.erase(call.subject());
        if (call.info().level != CommandLevel::CommandBuffer) return;
        const Role role = state::roleOf(call.id);
        if (role == Role::Push || role == Role::State) dead.insert(number);
        if (role == Role::State) {
            unseen_[call.subject()][slotOf(call).value_or(std::to_string(number))] = number;
        } else if (role == Role::Draw || call.id == CommandId::vkCmdExecuteCommands ||
                   call.id == CommandId::vkCmdBeginTransformFeedbackEXT) {
            for (const auto& [slot, setter] : unseen_[call.subject()]) dead.erase(setter);
            unseen_.erase(call.subject());
        }
        if (role == Role::Draw) revivePushes(states_.stateOf(objectId(call.subject())), call.id);
    }

    std::set<uint64_t> dead;  // until a draw sees them

private:
    void revivePushes(const state::CommandState& state, CommandId draw) {
        const std::span<const state::BoundStage> stages = state.stages(bindPointOf(draw));
        const auto revive = [this](const state::PushBytes& bytes) {
            for (const state::Run& run : bytes.runs()) dead.erase(run.push.call);
        };
        if (stages.empty()) revive(state.pushes().ofAnyStage());
        for (const state::BoundStage& bound : stages) revive(state.pushes().of(bound.stage->stage));
    }

    state::RecordingStates states_;
    std::unordered_map<uint64_t, std::map<std::string, uint64_t>> unseen_;  // by command buffer and slot
};

bool doesNoWork(Role role) {
    return role == Role::Push || role == Role::State || role == Role::Label;
}

// A pass that is suspended or resumed is a piece of another.
bool beginsWholePass(const Call& command) {
    const auto* begin = command.as<args::vkCmdBeginRendering>();
    return begin == nullptr ||
           (begin->pRenderingInfo->flags & (VK_RENDERING_SUSPENDING_BIT | VK_RENDERING_RESUMING_BIT)) == 0;
}

}  // namespace

void dropDeadState(const Source& source, Choices& choices, CallSink& next) {
    DeadStateFinder finder;
    forEachCall(source, [&](const Call& call, uint64_t number) { finder.consume(call, number); });
    forEachCall(source, [&](const Call& call, uint64_t number) {
        if (!finder.dead.contains(number) || !choices.dropsNext()) next.consume(call);
    });
}

void dropEmptyPasses(const Source& source, Choices& choices, CallSink& next) {
    std::unordered_map<uint64_t, std::vector<uint64_t>> emptySoFar;  // by command buffer
    std::set<uint64_t> dropped;
    forEachCall(source, [&](const Call& call, uint64_t number) {
        const Role role = state::roleOf(call.id);
        if (role == Role::BeginPass && beginsWholePass(call)) emptySoFar[call.subject()] = {number};
        const auto pass = emptySoFar.find(call.subject());
        if (pass == emptySoFar.end() || role == Role::BeginPass || doesNoWork(role)) return;
        pass->second.push_back(number);
        if (role == Role::NextSubpass || call.id == CommandId::vkCmdClearAttachments) return;
        if (role == Role::EndPass && choices.dropsNext())
            dropped.insert(pass->second.begin(), pass->second.end());
        emptySoFar.erase(pass);
    });
    withoutCalls(source, dropped, next);
}

}  // namespace pcap::reduce
