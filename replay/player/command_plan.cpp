#include "replay/player/command_plan.hpp"

namespace pcap::player {
namespace {

bool createsAnything(const Call& call) {
    for (const FieldInfo& field : call.info().arguments->fields) {
        const Elements ids =
            field.role == HandleRole::Created ? elementsOf(field, call.arguments) : Elements{};
        for (size_t index = 0; index < ids.count; ++index) {
            if (handleAt(ids, index) != 0) return true;
        }
    }
    return false;
}

}  // namespace

CommandPlan planOf(const CommandInfo& command, const CommandHooks& hooks) {
    CommandPlan plan{&command, &hooks, treatmentOf(command, hooks),
                     hasHandleWithRole(command, HandleRole::Destroyed)};
    const StructInfo& arguments = *command.arguments;
    if (command.packedSize == 0 || plan.treatment != Treatment::Play || hooks.instead ||
        arguments.size > sizeof(PlainArguments))
        return plan;
    constexpr uint32_t kWordSize = sizeof(uint64_t);
    for (const FieldInfo& field : arguments.fields.subspan(1)) {
        if (field.element != Element::Handle) continue;
        if (field.shape != Shape::Value || field.objectType != nullptr) return plan;
        plan.plainHandles.push_back({field.offset / kWordSize, static_cast<VkObjectType>(field.type)});
    }
    plan.plainWords = arguments.size / kWordSize;
    return plan;
}

bool wasDone(const Call& call, const CommandInfo& command) {
    if (!call.returned) return isPlayedIfUnreturned(command);
    if (command.resultOffset < 0) return true;
    if (command.partlySucceeds) return createsAnything(call);
    return call.result() >= 0 || call.id == CommandId::vkQueuePresentKHR;
}

}  // namespace pcap::player
