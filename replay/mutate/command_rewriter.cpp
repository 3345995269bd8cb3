#include "replay/mutate/command_rewriter.hpp"

#include <algorithm>

#include "schema/api/call_walk.hpp"
#include "schema/api/commands/meanings.hpp"

namespace pcap::mutate {

bool Walk::advance() {
    if (ended_) return false;
    if (next_ != 0) {
        for (const state::Step& step : recording_.stepsOf(command())) state_.apply(step);
        if (isDraw()) ++drawsBefore_;
    }
    ended_ = next_ == recording_.commands.size();
    if (!ended_) ++next_;
    return !ended_;
}

const state::Layout* Walk::layout() const {
    return stages().empty() ? nullptr : stages().front().pipeline->layout.get();
}

bool Walk::isInScope() const {
    return isCounted() && std::ranges::any_of(stages(), [&](const auto& bound) { return scope_.has(bound); });
}

void CommandRewriter::keep() {
    const auto* execute = call().as<args::vkCmdExecuteCommands>();
    if (execute == nullptr || target_.secondaries.empty()) return record(call());
    record(callOf(args::vkCmdExecuteCommands{{}, execute->commandBufferCount, target_.secondaries.data()}));
    target_.secondaries = target_.secondaries.subspan(execute->commandBufferCount);
}

void CommandRewriter::keepRest() {
    while (advance()) keep();
}

void CommandRewriter::record(const Call& call) {
    if (call.subject() == bitsOf(commandBuffer())) return target_.sink.consume(call);
    scratch_.reset();
    target_.sink.consume(recordedInto(commandBuffer(), call, scratch_));
}

void CommandRewriter::push(const state::Layout& layout, VkShaderStageFlags stages, uint32_t offset,
                           std::span<const std::byte> values) {
    if (layout.isPushData) {
        const VkPushDataInfoEXT info{
            VK_STRUCTURE_TYPE_PUSH_DATA_INFO_EXT, nullptr, offset, {values.data(), values.size()}};
        return record(callOf(args::vkCmdPushDataEXT{commandBuffer(), &info}));
    }
    record(callOf(args::vkCmdPushConstants{commandBuffer(), target_.liveLayout(layout), stages, offset,
                                           static_cast<uint32_t>(values.size()), values.data()}));
}

void CommandRewriter::pushInstead(VkShaderStageFlags stages, uint32_t offset,
                                  std::span<const std::byte> values) {
    const operand::PushConstants given = pushOf(call()).value();
    const auto size = static_cast<uint32_t>(values.size());
    switch (given.form) {
        case PushForm::Plain:
            return record(callOf(args::vkCmdPushConstants{commandBuffer(), given.layout, stages, offset, size,
                                                          values.data()}));
        case PushForm::InfoStruct: {
            const VkPushConstantsInfo info{VK_STRUCTURE_TYPE_PUSH_CONSTANTS_INFO,
                                           given.chain,
                                           given.layout,
                                           stages,
                                           offset,
                                           size,
                                           values.data()};
            return record(callOf(args::vkCmdPushConstants2{commandBuffer(), &info}));
        }
        case PushForm::Data: {
            const VkPushDataInfoEXT info{
                VK_STRUCTURE_TYPE_PUSH_DATA_INFO_EXT, nullptr, offset, {values.data(), size}};
            return record(callOf(args::vkCmdPushDataEXT{commandBuffer(), &info}));
        }
    }
}

}  // namespace pcap::mutate
