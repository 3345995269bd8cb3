#include "replay/slice/slice_writer.hpp"

#include <algorithm>
#include <utility>

#include "schema/api/call_walk.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/base/error.hpp"

namespace pcap::slice {

void SliceWriter::consume(const Call& call) {
    now_ = next_++;
    arena_.reset();
    if (call.info().level == CommandLevel::CommandBuffer) return command(call);
    if (const auto devices = plan_.idleBefore.find(now_); devices != plan_.idleBefore.end()) {
        for (const ObjectId device : devices->second)
            emit(callOf(args::vkDeviceWaitIdle{handleFrom<VkDevice>(device)}));
    }
    hasEmitted_ = false;
    if (!recordingCall(call) && !syncCall(call) && !workCall(call)) otherCall(call);
    latestStayed_[static_cast<size_t>(call.id)] = hasEmitted_;
    if (isSubmit(call.id) || endsFrame(call.id)) {
        frameHasWork_ = isSubmit(call.id) && (frameHasWork_ || hasEmitted_);
        std::vector<uint32_t>& kept = isSubmit(call.id) ? keptSubmits_ : keptPresents_;
        kept.push_back(kept.back() + (hasEmitted_ ? 1 : 0));
    }
}

ObjectId SliceWriter::newId() {
    if (latestId_ == UINT32_MAX) throw Error("the trace leaves no id for an object that trimming needs");
    return ++latestId_;
}

std::vector<bool> SliceWriter::stayingItems(const UnitSet& set, uint32_t first, uint32_t count) const {
    std::vector<bool> flags(count);
    for (uint32_t index = 0; index < count; ++index) flags[index] = set.has({now_, first + index});
    return flags;
}

void SliceWriter::command(const Call& call) {
    CommandBuffer& buffer = commandBuffers_[objectId(call.subject())];
    if (!buffer.stays) return;
    const auto leader = dependencies_.timeline.leaders.find(now_);
    const bool follows = leader != dependencies_.timeline.leaders.end();
    if (plan_.work.hasCall(now_) || (follows && plan_.work.hasCall(leader->second))) {
        emit(call);
    } else if (const auto* execute = call.as<args::vkCmdExecuteCommands>()) {
        auto& copy = copyArguments(*execute, arena_);
        copy.commandBufferCount = compact(copy.pCommandBuffers, copy.commandBufferCount,
                                          stayingItems(plan_.work, 1, copy.commandBufferCount));
        if (copy.commandBufferCount == 0) return;
        emit(callOf(copy));
    } else {
        if (kindOf(call) == CommandKind::BeginPass) replacePass(buffer, call);
        if (kindOf(call) != CommandKind::Barrier || follows) return;
        const auto itemStays = [&](uint32_t item, const ResourceBarrier& barrier) {
            return plan_.work.hasItem({now_, item}) ||
                   (!barrier.changesOwner && objects_.ids.contains(barrier.buffer));
        };
        return emitBarrier(buffer, thinnedBarrier(call, itemStays, arena_));
    }
    if (setsState(call)) return;
    buffer.hasWork = true;
    buffer.barriers.clear();
}

void SliceWriter::emitBarrier(CommandBuffer& buffer, const Call& barrier) {
    if (!buffer.barriers.isRedundant(barrier)) emit(barrier);
}

// A render pass object changes layouts, and its dependencies can order the work around it.
void SliceWriter::replacePass(CommandBuffer& buffer, const Call& beginning) {
    std::vector<VkImageMemoryBarrier> changes;
    if (const auto all = dependencies_.timeline.passBarriers.find(now_);
        all != dependencies_.timeline.passBarriers.end()) {
        for (uint32_t index = 0; index < all->second.size(); ++index) {
            if (plan_.work.hasItem({now_, index + 1})) changes.push_back(all->second[index]);
        }
    }
    if (changes.empty() && (!buffer.hasWork || subpassStartOf(beginning).rendering != nullptr)) return;
    const args::vkCmdPipelineBarrier barrier =
        fullBarrier(handleFrom<VkCommandBuffer>(beginning.subject()), changes);
    emitBarrier(buffer, callOf(barrier));
}

bool SliceWriter::recordingCall(const Call& call) {
    const ObjectId subject = objectId(call.subject());
    bool isNeeded = false;
    if (call.id == CommandId::vkBeginCommandBuffer) {
        CommandBuffer& buffer = commandBuffers_[subject];
        isNeeded = plan_.work.hasCall(now_);
        buffer = {buffer.pool, isNeeded, buffer.isUsed || isNeeded};
        if (isNeeded) usedPools_.insert(buffer.pool);
    } else if (call.id == CommandId::vkEndCommandBuffer) {
        isNeeded = std::exchange(commandBuffers_[subject].stays, false);
    } else if (call.id == CommandId::vkResetCommandBuffer) {
        isNeeded = std::exchange(commandBuffers_[subject].isUsed, false);
    } else if (const auto* commandPool = call.as<args::vkResetCommandPool>()) {
        isNeeded = usedPools_.erase(objectId(commandPool->commandPool)) != 0;
    } else if (const auto* setPool = call.as<args::vkResetDescriptorPool>()) {
        isNeeded = usedPools_.erase(objectId(setPool->descriptorPool)) != 0;
    } else {
        return false;
    }
    if (isNeeded || plan_.chosenCalls.hasCall(now_)) emit(call);
    return true;
}

template <class Write, class Info>
void SliceWriter::writeDescriptors(Write write, uint32_t Write::*count, const Info* Write::*infos) {
    const std::vector<bool> staying = stayingItems(plan_.work, 1, write.*count);
    write.*infos = arena_.copy(write.*infos, write.*count).data();
    write.pDescriptors = arena_.copy(write.pDescriptors, write.*count).data();
    compact(write.pDescriptors, write.*count, staying);
    write.*count = compact(write.*infos, write.*count, staying);
    if (write.*count != 0) emit(callOf(write));
}

bool SliceWriter::workCall(const Call& call) {
    using Resources = args::vkWriteResourceDescriptorsEXT;
    using Samplers = args::vkWriteSamplerDescriptorsEXT;
    if (const auto* write = call.as<Resources>(); write != nullptr && call.returned) {
        writeDescriptors(*write, &Resources::resourceCount, &Resources::pResources);
        return true;
    }
    if (const auto* write = call.as<Samplers>(); write != nullptr && call.returned) {
        writeDescriptors(*write, &Samplers::samplerCount, &Samplers::pSamplers);
        return true;
    }
    if (const auto* update = call.as<args::vkUpdateDescriptorSets>()) {
        const std::vector<bool> writes = stayingItems(plan_.work, 1, update->descriptorWriteCount);
        const std::vector<bool> copies =
            stayingItems(plan_.work, update->descriptorWriteCount + 1, update->descriptorCopyCount);
        auto copy = *update;
        copy.pDescriptorWrites = arena_.copy(copy.pDescriptorWrites, copy.descriptorWriteCount).data();
        copy.pDescriptorCopies = arena_.copy(copy.pDescriptorCopies, copy.descriptorCopyCount).data();
        copy.descriptorWriteCount = compact(copy.pDescriptorWrites, copy.descriptorWriteCount, writes);
        copy.descriptorCopyCount = compact(copy.pDescriptorCopies, copy.descriptorCopyCount, copies);
        if (copy.descriptorWriteCount + copy.descriptorCopyCount != 0) emit({call.id, &copy, call.returned});
        return true;
    }
    if (!plan_.work.hasCall(now_)) return false;
    if (const auto* write = call.as<args::pcapWriteMemory>()) {
        upload(*write);
    } else if (const auto* readback = call.as<args::pcapReadback>()) {
        const auto keptOfLast = [](const std::vector<uint32_t>& kept, uint64_t count) {
            return kept.back() - kept[kept.size() - 1 - std::min<uint64_t>(count, kept.size() - 1)];
        };
        args::pcapReadback moved = *readback;
        moved.laterSubmits = keptOfLast(keptSubmits_, readback->laterSubmits);
        moved.laterPresents = keptOfLast(keptPresents_, readback->laterPresents);
        emit(callOf(moved));
    } else {
        noteAllocation(call);
        emit(call);
    }
    return true;
}

void SliceWriter::upload(const args::pcapWriteMemory& write) {
    // A record costs about as much as this many bytes. A mask can only be cut between its bytes.
    constexpr uint64_t kSmallestGap = 64;
    constexpr uint64_t kMaskUnit = 8;
    const uint64_t unit = write.pMask != nullptr ? kMaskUnit : 1;
    RangeSet parts;
    uint64_t latestEnd = 0;
    for (const Range needed : plan_.uploads.at(now_)) {
        const uint64_t begin = (needed.begin - write.offset) / unit * unit;
        parts.add({!parts.empty() && begin < latestEnd + kSmallestGap ? std::min(begin, latestEnd) : begin,
                   needed.end - write.offset});
        latestEnd = needed.end - write.offset;
    }
    for (const Range part : parts) {
        args::pcapWriteMemory cut = write;
        cut.offset += part.begin;
        cut.size = part.size();
        cut.pData = static_cast<const std::byte*>(write.pData) + part.begin;
        if (write.pMask != nullptr)
            cut.pMask = static_cast<const std::byte*>(write.pMask) + part.begin / kMaskUnit;
        emit(callOf(cut));
    }
}

void SliceWriter::noteAllocation(const Call& call) {
    if (const auto* sets = call.as<args::vkAllocateDescriptorSets>()) {
        usedPools_.insert(objectId(sets->pAllocateInfo->descriptorPool));
    } else if (const auto* buffers = call.as<args::vkAllocateCommandBuffers>()) {
        for (VkCommandBuffer handle :
             arrayAt(buffers->pCommandBuffers, buffers->pAllocateInfo->commandBufferCount))
            commandBuffers_[objectId(handle)].pool = objectId(buffers->pAllocateInfo->commandPool);
    }
}

void SliceWriter::otherCall(const Call& call) {
    if (const auto* last = call.as<args::pcapTraceEnd>()) {
        const bool hasCrash = std::ranges::any_of(
            dependencies_.crashes,
            [&](const Dependencies::Crash& crash) { return plan_.work.hasCall(crash.place.call); });
        return emit(hasCrash ? call : callOf(args::pcapTraceEnd{last->reason, last->signal}));
    }
    bool isNeeded = call.id == CommandId::pcapTraceBegin || call.id == CommandId::pcapDoubt ||
                    call.id == CommandId::pcapHiddenExtensions || call.id == CommandId::pcapSnapshotBegin ||
                    call.id == CommandId::pcapSnapshotEnd ||
                    (call.id == CommandId::pcapFrameEnd && frameHasWork_);
    if (const auto* reference = call.as<args::pcapPresentReference>()) {
        isNeeded = presented_.erase({objectId(reference->swapchain), reference->imageIndex}) != 0;
    } else if (const auto* late = call.as<args::pcapLateResult>()) {
        isNeeded = late->command < latestStayed_.size() && latestStayed_[late->command];
    }
    if (isNeeded) return emit(call);
    if (!objects_.calls.hasCall(now_)) return;
    if (const auto* device = call.as<args::vkDestroyDevice>()) destroyBridges(device->device);
    noteAllocation(call);
    emit(narrowedTo(call, objects_.ids, arena_));
}

}  // namespace pcap::slice
