#include "replay/search/recordings.hpp"

#include <algorithm>

#include "schema/call_walk.hpp"
#include "schema/error.hpp"

namespace pcap::search {
namespace {

constexpr uint64_t kLongestRecording = uint64_t{1} << 26;
constexpr unsigned kDeepestNesting = 64;

}  // namespace

void Recordings::consume(const Call& call) {
    if (call.info().level == CommandLevel::CommandBuffer) {
        record(call);
    } else if (call.id == CommandId::vkBeginCommandBuffer) {
        recordings_[call.subject()] = std::make_shared<Recording>();
    } else if (call.id == CommandId::vkEndCommandBuffer) {
        if (const auto found = recordings_.find(call.subject()); found != recordings_.end())
            found->second->ended = true;
    } else if (const auto* allocate = call.as<args::vkAllocateCommandBuffers>()) {
        for (uint32_t index = 0; index < allocate->pAllocateInfo->commandBufferCount; ++index) {
            pools_[bitsOf(allocate->pCommandBuffers[index])] = allocate->pAllocateInfo->commandPool;
        }
    } else if (const auto* free = call.as<args::vkFreeCommandBuffers>()) {
        for (uint32_t index = 0; index < free->commandBufferCount; ++index) {
            recordings_.erase(bitsOf(free->pCommandBuffers[index]));
            pools_.erase(bitsOf(free->pCommandBuffers[index]));
        }
    } else if (const auto* destroy = call.as<args::vkDestroyCommandPool>()) {
        dropPool(destroy->commandPool);
    }
}

void Recordings::dropPool(VkCommandPool pool) {
    std::erase_if(pools_, [&](const auto& entry) {
        if (entry.second == pool) recordings_.erase(entry.first);
        return entry.second == pool;
    });
}

void Recordings::record(const Call& call) {
    const auto found = recordings_.find(call.subject());
    if (found == recordings_.end() || found->second->ended) return;
    Recording& recording = *found->second;

    const auto* execute = call.as<args::vkCmdExecuteCommands>();
    if (execute == nullptr) {
        recording.calls.push_back(copyCall(call, recording.arena));
        recording.draws += call.info().isDraw ? 1 : 0;
        ++recording.length;
        return;
    }
    for (VkCommandBuffer handle : std::span(execute->pCommandBuffers, execute->commandBufferCount)) {
        const auto secondary = recordings_.find(bitsOf(handle));
        if (secondary == recordings_.end() || !secondary->second->ended) continue;
        recording.calls.push_back({call.id});
        recording.secondaries.push_back(secondary->second);
        recording.draws += secondary->second->draws;
        recording.length += secondary->second->length + 1;
        recording.depth = std::max(recording.depth, secondary->second->depth + 1);
        if (recording.length > kLongestRecording || recording.depth > kDeepestNesting) {
            throw Error("a command buffer with its secondaries is too long, or nested too deeply, to search");
        }
    }
}

void Recordings::Recording::appendTo(std::vector<Call>& flat) const {
    auto secondary = secondaries.begin();
    for (const Call& call : calls) {
        if (call.id == CommandId::vkCmdExecuteCommands) {
            (*secondary++)->appendTo(flat);
        } else {
            flat.push_back(call);
        }
    }
}

std::vector<Call> Recordings::flatten(VkCommandBuffer commandBuffer) const {
    std::vector<Call> flat;
    const auto found = recordings_.find(bitsOf(commandBuffer));
    if (found != recordings_.end()) found->second->appendTo(flat);
    return flat;
}

uint64_t Recordings::drawsIn(VkCommandBuffer commandBuffer) const {
    const auto found = recordings_.find(bitsOf(commandBuffer));
    return found != recordings_.end() ? found->second->draws : 0;
}

}  // namespace pcap::search
