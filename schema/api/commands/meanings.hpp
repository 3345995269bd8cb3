// Views of schema/meanings.txt. None of them allocates, so they serve the layer and the replay alike.
//
// Each forEachFAMILY(call, visit) gives the visitor the call's operands of one family, which operands.hpp
// lists. A visitor with one overload for each operand stops the build when its family gains another.
// kFAMILYOperands has their bits in CommandInfo::operandTypes.
// forEachDependency gives a VkDependencyInfo, or arguments that have members of the same names.
#pragma once

#include "schema/operands.gen.hpp"

namespace pcap {

template <class... Functions>
struct Overloaded : Functions... {
    using Functions::operator()...;
};

template <class... Functions>
Overloaded(Functions...) -> Overloaded<Functions...>;

inline CommandKind kindOf(const Call& call) {
    return call.info().kind;
}

inline bool setsState(const Call& call) {
    return kindOf(call) == CommandKind::Push || kindOf(call) == CommandKind::State;
}

inline bool isLabel(const Call& call) {
    const CommandKind kind = kindOf(call);
    return kind == CommandKind::BeginLabel || kind == CommandKind::InsertLabel ||
           kind == CommandKind::EndLabel;
}

// For a client that follows only one type of state.
template <class Operand, class Visit>
void forEachChangeOf(const Call& call, const Visit& visit) {
    forEachStateChange(call, Overloaded{[&](const Operand& change) { visit(change); }, [](const auto&) {}});
}

inline std::optional<operand::PushConstants> pushOf(const Call& call) {
    std::optional<operand::PushConstants> found;
    forEachChangeOf<operand::PushConstants>(call, [&](const auto& push) { found.emplace(push); });
    return found;
}

inline std::optional<operand::DescriptorCommand> descriptorCommandOf(const Call& call) {
    std::optional<operand::DescriptorCommand> found;
    forEachChangeOf<operand::DescriptorCommand>(call, [&](const auto& command) { found.emplace(command); });
    return found;
}

// Null for any other command.
inline const VkGeneratedCommandsInfoEXT* generatedCommandsOf(const Call& draw) {
    const auto* execute = draw.as<args::vkCmdExecuteGeneratedCommandsEXT>();
    return execute != nullptr ? execute->pGeneratedCommandsInfo : nullptr;
}

inline BindPoint bindPointOf(const Call& draw) {
    const VkGeneratedCommandsInfoEXT* generated = generatedCommandsOf(draw);
    if (generated == nullptr) return draw.info().bindPoint;
    const std::vector<BindPoint> points = bindPointsOf(generated->shaderStages);
    return points.empty() ? BindPoint::Graphics : points.front();
}

// All defaults unless the command begins a render pass or a subpass.
inline operand::SubpassStart subpassStartOf(const Call& call) {
    operand::SubpassStart found;
    forEachSubpassStart(call, [&](const operand::SubpassStart& start) { found = start; });
    return found;
}

}  // namespace pcap
