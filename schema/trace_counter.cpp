#include "schema/trace_counter.hpp"

#include <utility>

#include "schema/bytes.hpp"

namespace pcap {

std::vector<VkCommandBuffer> submittedCommandBuffers(const Call& call) {
    std::vector<VkCommandBuffer> buffers;
    if (const auto* submit = call.as<args::vkQueueSubmit>()) {
        for (const VkSubmitInfo& batch : std::span(submit->pSubmits, submit->submitCount)) {
            buffers.insert(buffers.end(), batch.pCommandBuffers,
                           batch.pCommandBuffers + batch.commandBufferCount);
        }
    } else if (const auto* submit2 = call.as<args::vkQueueSubmit2>()) {
        for (const VkSubmitInfo2& batch : std::span(submit2->pSubmits, submit2->submitCount)) {
            for (const auto& info : std::span(batch.pCommandBufferInfos, batch.commandBufferInfoCount)) {
                buffers.push_back(info.commandBuffer);
            }
        }
    }
    return buffers;
}

uint32_t readbacksOf(const Call& call) {
    if (const auto* copy = call.as<args::vkCopyImageToMemory>())
        return call.result() >= 0 ? copy->pCopyImageToMemoryInfo->regionCount : 0;
    return call.id == CommandId::pcapReadback ? 1 : 0;
}

void TraceCounter::consume(const Call& call) {
    const CommandInfo& info = call.info();
    if (info.level != CommandLevel::Record) ++counts_.calls;
    if (call.id == CommandId::vkCmdPushConstants || call.id == CommandId::vkCmdPushConstants2) {
        ++counts_.pushes;
    } else if (info.isDraw && objectId(load<VkCommandBuffer>(call.arguments)) == runIn_) {
        ++runLength_;
    } else if (info.isDraw || info.level != CommandLevel::CommandBuffer ||
               call.id == CommandId::vkCmdExecuteCommands) {
        countAfterRun(call);
    }
}

void TraceCounter::countAfterRun(const Call& call) {
    if (runLength_ != 0) recordedDraws_[runIn_] += std::exchange(runLength_, 0);
    if (call.info().isDraw) {
        runIn_ = objectId(call.subject());
        runLength_ = 1;
        return;
    }
    for (const ObjectId gone : pools_.follow(call)) recordedDraws_.erase(gone);
    switch (call.id) {
        case CommandId::vkBeginCommandBuffer:
            recordedDraws_.erase(objectId(call.subject()));
            break;
        case CommandId::vkFreeCommandBuffers: {
            const auto& free = *call.as<args::vkFreeCommandBuffers>();
            for (uint32_t i = 0; free.pCommandBuffers != nullptr && i < free.commandBufferCount; ++i) {
                recordedDraws_.erase(objectId(free.pCommandBuffers[i]));
            }
            break;
        }
        case CommandId::vkCmdExecuteCommands: {
            const auto& execute = *call.as<args::vkCmdExecuteCommands>();
            const uint64_t draws = drawsIn({execute.pCommandBuffers, execute.commandBufferCount});
            recordedDraws_[objectId(execute.commandBuffer)] += draws;
            break;
        }
        case CommandId::vkQueueSubmit:
        case CommandId::vkQueueSubmit2:
            ++counts_.submits;
            counts_.draws += drawsIn(submittedCommandBuffers(call));
            break;
        case CommandId::vkQueuePresentKHR:
            ++counts_.presents;
            break;
        default:
            counts_.readbacks += readbacksOf(call);
    }
}

uint64_t TraceCounter::drawsIn(std::span<const VkCommandBuffer> commandBuffers) const {
    uint64_t draws = 0;
    for (VkCommandBuffer buffer : commandBuffers) {
        const auto found = recordedDraws_.find(objectId(buffer));
        if (found != recordedDraws_.end()) draws += found->second;
    }
    return draws;
}

}  // namespace pcap
