// Commands that change nothing on a sound driver. A faulty one may still stumble over them.
#include <map>
#include <unordered_map>

#include "replay/edit/state_log.hpp"
#include "replay/search/minimize/reduce/reduce.hpp"
#include "replay/state/step_reader.hpp"
#include "schema/api/commands/meanings.hpp"

namespace pcap::reduce {
namespace {

class DeadStateFinder {
public:
    void consume(const Call& call, uint64_t number) {
        states_.consume(call);
        if (call.id == CommandId::vkBeginCommandBuffer) unseen_.erase(call.subject());
        if (call.info().level != CommandLevel::CommandBuffer) return;
        const CommandKind kind = kindOf(call);
        if (setsState(call)) dead.insert(number);
        if (kind == CommandKind::State) {
            unseen_[call.subject()][edit::stateKeyOf(call)] = number;
        } else if (kind == CommandKind::Draw || kind == CommandKind::Execute ||
                   kind == CommandKind::BeginFeedback) {
            for (const auto& [slot, setter] : unseen_[call.subject()]) dead.erase(setter);
            unseen_.erase(call.subject());
        }
        if (kind == CommandKind::Draw)
            revivePushes(states_.stateOf(objectId(call.subject())), bindPointOf(call));
    }

    std::set<uint64_t> dead;  // until a draw sees them

private:
    void revivePushes(const state::CommandState& state, BindPoint point) {
        const std::span<const state::BoundStage> stages = state.stages(point);
        const auto revive = [this](const state::PushBytes& bytes) {
            for (const state::Run& run : bytes.runs()) dead.erase(run.push.call);
        };
        if (stages.empty()) revive(state.pushes().ofAnyStage());
        for (const state::BoundStage& bound : stages) revive(state.pushes().of(bound.stage->stage));
    }

    state::RecordingStates states_;
    std::unordered_map<uint64_t, std::map<edit::StateKey, uint64_t>> unseen_;  // by command buffer and slot
};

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
        const CommandKind kind = kindOf(call);
        // A pass that is suspended or resumed is a piece of another.
        const operand::SubpassStart start = subpassStartOf(call);
        if (kind == CommandKind::BeginPass && !start.suspends() && !start.resumes())
            emptySoFar[call.subject()] = {number};
        const auto pass = emptySoFar.find(call.subject());
        if (pass == emptySoFar.end() || kind == CommandKind::BeginPass || setsState(call) || isLabel(call))
            return;
        pass->second.push_back(number);
        if (kind == CommandKind::NextSubpass || kind == CommandKind::ClearAttachments) return;
        if (kind == CommandKind::EndPass && choices.dropsNext())
            dropped.insert(pass->second.begin(), pass->second.end());
        emptySoFar.erase(pass);
    });
    withoutCalls(source, dropped, next);
}

}  // namespace pcap::reduce
