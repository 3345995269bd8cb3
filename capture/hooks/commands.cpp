// What recorded commands use, where that is not simply all of each resource that they name.
#include "capture/command_buffer.hpp"
#include "capture/device.hpp"
#include "capture/hooks.hpp"

namespace pcap::capture {
namespace {

using Access = CommandUsage::Access;

CommandUsage::BufferSpan& noteSpan(Invocation& call, VkBuffer buffer, VkDeviceSize offset, VkDeviceSize size,
                                   Access access) {
    return call.commandBuffer->usage.spans.emplace_back(CommandUsage::BufferSpan{
        call.device->id(buffer), offset, size, access, call.commandBuffer->usage.draws});
}

// These take a command's arguments or its info struct, whose members have the same names.
template <class Copy>
void noteBufferCopy(Invocation& call, const Copy& copy) {
    for (const auto& region : std::span(copy.pRegions, copy.regionCount)) {
        noteSpan(call, copy.srcBuffer, region.srcOffset, region.size, Access::Read);
        auto& target = noteSpan(call, copy.dstBuffer, region.dstOffset, region.size, Access::Write);
        target.source = call.device->id(copy.srcBuffer);
        target.sourceOffset = region.srcOffset;
    }
}

template <class Copy>
void noteImageCopy(Invocation& call, const Copy& copy, VkBuffer buffer, VkImage image, bool writesBuffer) {
    for (const auto& region : std::span(copy.pRegions, copy.regionCount)) {
        call.commandBuffer->usage.imageCopies.push_back(
            {call.device->id(buffer),
             call.device->id(image),
             {region.bufferOffset, region.bufferRowLength, region.bufferImageHeight, region.imageSubresource,
              region.imageOffset, region.imageExtent},
             writesBuffer,
             call.commandBuffer->usage.spans.size()});
    }
}

template <class Copy>
void noteUpload(Invocation& call, const Copy& copy) {
    noteImageCopy(call, copy, copy.srcBuffer, copy.dstImage, false);
}

template <class Copy>
void noteDownload(Invocation& call, const Copy& copy) {
    noteImageCopy(call, copy, copy.dstBuffer, copy.srcImage, true);
}

void addTransferHooks(Hooks& hooks) {
    hooks.usage<args::vkCmdCopyBuffer>(noteBufferCopy<args::vkCmdCopyBuffer>);
    hooks.usage<args::vkCmdCopyBuffer2>(
        [](Invocation& call, const auto& a) { noteBufferCopy(call, *a.pCopyBufferInfo); });
    hooks.usage<args::vkCmdCopyBufferToImage>(noteUpload<args::vkCmdCopyBufferToImage>);
    hooks.usage<args::vkCmdCopyBufferToImage2>(
        [](Invocation& call, const auto& a) { noteUpload(call, *a.pCopyBufferToImageInfo); });
    hooks.usage<args::vkCmdCopyImageToBuffer>(noteDownload<args::vkCmdCopyImageToBuffer>);
    hooks.usage<args::vkCmdCopyImageToBuffer2>(
        [](Invocation& call, const auto& a) { noteDownload(call, *a.pCopyImageToBufferInfo); });
    hooks.usage<args::vkCmdUpdateBuffer>([](Invocation& call, const auto& a) {
        noteSpan(call, a.dstBuffer, a.dstOffset, a.dataSize, Access::Write);
    });
    hooks.usage<args::vkCmdFillBuffer>([](Invocation& call, const auto& a) {
        // To the end, it leaves out the last bytes if they are no whole word.
        noteSpan(call, a.dstBuffer, a.dstOffset, a.size,
                 a.size == VK_WHOLE_SIZE ? Access::MayWrite : Access::Write);
    });
    hooks.usage<args::vkCmdWriteBufferMarkerAMD, args::vkCmdWriteBufferMarker2AMD>(
        [](Invocation& call, const auto& a) {
            noteSpan(call, a.dstBuffer, a.dstOffset, sizeof a.marker, Access::Write);
        });
    hooks.usage<args::vkCmdCopyQueryPoolResults>([](Invocation& call, const auto& a) {
        constexpr VkDeviceSize kLargestResult = 16 * sizeof(uint64_t);
        const VkDeviceSize size = a.queryCount > 1 ? a.stride * a.queryCount : kLargestResult;
        auto& target = noteSpan(call, a.dstBuffer, a.dstOffset, size, Access::MayWrite);
        target.source = call.device->id(a.queryPool);
        target.queryCount = a.queryCount;
        target.resultSize = (a.flags & VK_QUERY_RESULT_64_BIT) != 0 ? sizeof(uint64_t) : sizeof(uint32_t);
        target.stride = a.stride;
    });
}

void addTransformFeedbackHooks(Hooks& hooks) {
    hooks.usage<args::vkCmdBindTransformFeedbackBuffersEXT>([](Invocation& call, const auto& a) {
        for (uint32_t i = 0; i < a.bindingCount; ++i) {
            noteSpan(call, a.pBuffers[i], a.pOffsets[i], a.pSizes != nullptr ? a.pSizes[i] : VK_WHOLE_SIZE,
                     Access::MayWrite);
        }
    });
    hooks.usage<args::vkCmdEndTransformFeedbackEXT>([](Invocation& call, const auto& a) {
        for (uint32_t i = 0; a.pCounterBuffers != nullptr && i < a.counterBufferCount; ++i) {
            const VkDeviceSize offset = a.pCounterBufferOffsets != nullptr ? a.pCounterBufferOffsets[i] : 0;
            noteSpan(call, a.pCounterBuffers[i], offset, sizeof(uint32_t), Access::MayWrite);
        }
    });
}

void noteHostWait(CommandUsage& usage, ObjectId id) {
    if (std::ranges::count(usage.changedEvents, std::pair(id, true)) != 0) return;
    usage.awaitedHostEvents.push_back(id);
    usage.writesBeforeHostEvent |= usage.mayHaveWritten() || !usage.secondaries.empty();
}

// Its events take their place among the primary's, since either may wait for the other's.
void noteSecondary(CommandUsage& usage, const CommandUsage& secondary) {
    for (const ObjectId event : secondary.awaitedHostEvents) noteHostWait(usage, event);
    usage.changedEvents.insert(usage.changedEvents.end(), secondary.changedEvents.begin(),
                               secondary.changedEvents.end());
    usage.secondaries.push_back({&secondary, usage.spans.size(), usage.draws});
}

void addEventHooks(Hooks& hooks) {
    // Any event may be one that the host sets. If earlier work sets it, the sync model knows.
    hooks.usage<args::vkCmdWaitEvents, args::vkCmdWaitEvents2>([](Invocation& call, const auto& a) {
        for (VkEvent event : std::span(a.pEvents, a.eventCount))
            noteHostWait(call.commandBuffer->usage, call.device->id(event));
    });
    hooks.usage<args::vkCmdSetEvent, args::vkCmdSetEvent2>([](Invocation& call, const auto& a) {
        call.commandBuffer->usage.changedEvents.emplace_back(call.device->id(a.event), true);
    });
    hooks.usage<args::vkCmdResetEvent, args::vkCmdResetEvent2>([](Invocation& call, const auto& a) {
        call.commandBuffer->usage.changedEvents.emplace_back(call.device->id(a.event), false);
    });
    hooks.usage<args::vkCmdEndQuery, args::vkCmdEndQueryIndexedEXT, args::vkCmdWriteTimestamp,
                args::vkCmdWriteTimestamp2>(
        [](Invocation& call, const auto&) { call.commandBuffer->usage.hasQueries = true; });
}

}  // namespace

void addCommandHooks(Hooks& hooks) {
    hooks.before<args::vkBeginCommandBuffer>(
        [](Invocation& call, const auto&) { call.commandBuffer->usage.clear(); });
    hooks.before<args::vkEndCommandBuffer>(
        [](Invocation& call, const auto&) { call.commandBuffer->releaseBlock(); });
    hooks.usage<args::vkCmdExecuteCommands>([](Invocation& call, const auto& a) {
        for (VkCommandBuffer handle : std::span(a.pCommandBuffers, a.commandBufferCount)) {
            if (const CommandUsage* usage = usageOf(*call.device, handle))
                noteSecondary(call.commandBuffer->usage, *usage);
        }
    });
    hooks.usage<args::vkCmdPipelineBarrier, args::vkCmdPipelineBarrier2>([](Invocation&, const auto&) {});
    hooks.before<args::vkCmdBindDescriptorSets2>([](Invocation& call, const auto& a) {
        const VkBindDescriptorSetsInfo& info = *a.pBindDescriptorSetsInfo;
        call.commandBuffer->usage.noteDynamicOffsets({info.pDynamicOffsets, info.dynamicOffsetCount});
    });
    hooks.usage<args::vkCmdBindDescriptorSets>([](Invocation& call, const auto& a) {
        CommandUsage& usage = call.commandBuffer->usage;
        for (VkDescriptorSet set : std::span(a.pDescriptorSets, a.descriptorSetCount))
            usage.use(call.device->id(set));
        usage.noteDynamicOffsets({a.pDynamicOffsets, a.dynamicOffsetCount});
    });
    addTransferHooks(hooks);
    addTransformFeedbackHooks(hooks);
    addEventHooks(hooks);

    for (const CommandInfo& command : allCommands()) {
        const auto isImage = [](const FieldInfo& field) {
            return field.element == Element::Handle &&
                   (field.type == VK_OBJECT_TYPE_IMAGE || field.type == VK_OBJECT_TYPE_IMAGE_VIEW);
        };
        Hooks::OfCommand& own = hooks.of(idOf(command));
        own.allowsQuickPath =
            !own.usage && own.before.empty() && std::ranges::none_of(command.arguments->fields, isImage);
    }
    // Its quick path notes the dynamic offsets by itself.
    hooks.of(CommandId::vkCmdBindDescriptorSets).allowsQuickPath = true;
}

}  // namespace pcap::capture
