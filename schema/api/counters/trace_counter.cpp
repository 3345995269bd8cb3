#include "schema/api/counters/trace_counter.hpp"

#include <algorithm>
#include <utility>

#include "schema/base/bytes.hpp"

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

CallOutputs TraceCounter::outputsOf(const Call& call) const {
    const Moment now = counts_.moment();
    if (const auto* present = call.as<args::vkQueuePresentKHR>())
        return {OutputKind::Frame, present->pPresentInfo->swapchainCount, now};
    if (const auto* readback = call.as<args::pcapReadback>()) {
        return {OutputKind::Readback,
                1,
                {now.presents - std::min(now.presents, readback->laterPresents),
                 now.submits - std::min(now.submits, readback->laterSubmits)}};
    }
    if (const auto* copy = call.as<args::vkCopyImageToMemory>(); copy != nullptr && call.result() >= 0)
        return {OutputKind::Readback, copy->pCopyImageToMemoryInfo->regionCount, now};
    if (const auto* fetch = call.as<args::vkGetQueryPoolResults>(); fetch != nullptr && call.returned) {
        if (const auto results = queries_.resultsOf(*fetch)) return {OutputKind::Query, 1, results->written};
    }
    return {};
}

void TraceCounter::consume(const Call& call) {
    const CommandInfo& info = call.info();
    if (info.level != CommandLevel::Record) ++counts_.calls;
    if (info.kind == CommandKind::Push) {
        ++counts_.pushes;
    } else if (info.isDraw && objectId(load<VkCommandBuffer>(call.arguments)) == runIn_) {
        ++runLength_;
    } else if (info.isDraw || info.level != CommandLevel::CommandBuffer ||
               info.kind == CommandKind::Execute || info.kind == CommandKind::Query) {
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
    for (const ObjectId gone : pools_.followCommandBuffers(call)) forget(gone);
    queries_.follow(call);
    switch (call.id) {
        case CommandId::vkBeginCommandBuffer:
            forget(objectId(call.subject()));
            break;
        case CommandId::vkCmdExecuteCommands: {
            const auto& execute = *call.as<args::vkCmdExecuteCommands>();
            const uint64_t draws = drawsIn({execute.pCommandBuffers, execute.commandBufferCount});
            recordedDraws_[objectId(execute.commandBuffer)] += draws;
            break;
        }
        case CommandId::vkQueueSubmit:
        case CommandId::vkQueueSubmit2: {
            const std::vector<VkCommandBuffer> submitted = submittedCommandBuffers(call);
            ++counts_.submits;
            counts_.draws += drawsIn(submitted);
            queries_.submit(submitted, counts_.moment());
            break;
        }
        case CommandId::vkQueuePresentKHR:
        case CommandId::pcapFrameEnd:
            ++counts_.presents;
            break;
        case CommandId::pcapReadback:
        case CommandId::vkCopyImageToMemory:
            counts_.readbacks += outputsOf(call).count;
            break;
        default:
            break;
    }
}

void TraceCounter::forget(ObjectId commandBuffer) {
    recordedDraws_.erase(commandBuffer);
    queries_.forget(commandBuffer);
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
