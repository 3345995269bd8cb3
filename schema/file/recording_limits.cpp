#include "schema/file/recording_limits.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "schema/api/counters/trace_counter.hpp"
#include "schema/file/codec/malformed.hpp"

namespace pcap {

void RecordingLimits::checkOther(const Call& call) {
    for (const ObjectId gone : pools_.followCommandBuffers(call)) {
        latest_ = nullptr;
        sizes_.erase(gone);
    }
    if (call.id == CommandId::vkBeginCommandBuffer) {
        latest_ = nullptr;
        sizes_.erase(call.subject());
    } else if (isSubmit(call.id)) {
        uint64_t commands = 0;
        for (VkCommandBuffer each : submittedCommandBuffers(call)) commands += sizeOf(each).commands;
        if (commands > kLongestSubmission) throw PastLimit("commands in one submission", kLongestSubmission);
    }
}

void RecordingLimits::addSecondaries(const args::vkCmdExecuteCommands& execute) {
    for (VkCommandBuffer each : std::span(execute.pCommandBuffers, execute.commandBufferCount)) {
        const Size secondary = sizeOf(each);
        latest_->commands += secondary.commands + 1;
        latest_->depth = std::max(latest_->depth, secondary.depth + 1);
        if (latest_->commands > kLongestRecording) refuseLongRecording();
        if (latest_->depth > kDeepestSecondaries) {
            throw PastLimit("levels of secondary command buffers", kDeepestSecondaries);
        }
    }
}

RecordingLimits::Size RecordingLimits::sizeOf(VkCommandBuffer commandBuffer) const {
    const auto found = sizes_.find(bitsOf(commandBuffer));
    return found != sizes_.end() ? found->second : Size{};
}

void RecordingLimits::refuseLongRecording() const {
    throw PastLimit(fmt::format("commands in VkCommandBuffer {} and its secondaries", latestId_),
                    kLongestRecording);
}

}  // namespace pcap
