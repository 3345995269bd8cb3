// What the program shared with other processes. A replay has none, so it stands in for their signals, and
// uploads what they wrote.
#include <unordered_set>

#include "replay/player/context.hpp"
#include "replay/player/left_out_links.hpp"
#include "replay/player/own_commands.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/commands/batches.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/api/sharing.hpp"

namespace pcap::player {
namespace {

bool crossesProcesses(const auto& barrier) {
    return barrier.srcQueueFamilyIndex != barrier.dstQueueFamilyIndex &&
           (isOtherProcess(barrier.srcQueueFamilyIndex) || isOtherProcess(barrier.dstQueueFamilyIndex));
}

class OtherProcessHooks final : public Topic {
public:
    explicit OtherProcessHooks(Context& shared) : Topic(shared) {
        using Self = OtherProcessHooks;
        using namespace args;
        context.hooks.note<&Self::importSemaphore, &Self::importSemaphoreHandle, &Self::importFence,
                           &Self::importFenceHandle>(this);
        context.hooks.instead<&Self::upload>(this);
        context.hooks.before<&Self::createSemaphore, &Self::createFence, &Self::submit<vkQueueSubmit>,
                             &Self::submit<vkQueueSubmit2>, &Self::submit<vkQueueBindSparse>, &Self::present,
                             &Self::acquire, &Self::acquire2, &Self::resetFences, &Self::destroySemaphore,
                             &Self::destroyFence>(this);
        context.hooks.beforeEach<&Self::barrier>(withOperand<OperandType::Dependency>, this);
    }

private:
    struct Semaphore {
        bool isShared = false;
        bool isSignalled = false;  // or will be
    };

    void createSemaphore(const args::vkCreateSemaphore& traced) {
        const auto* type = findInChain<VkSemaphoreTypeCreateInfo>(
            traced.pCreateInfo->pNext, VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
        // The trace has the signals that others gave to a timeline semaphore.
        if (type == nullptr || type->semaphoreType != VK_SEMAPHORE_TYPE_TIMELINE)
            semaphores_[objectId(*traced.pSemaphore)] = {isForSharing(*traced.pCreateInfo)};
    }

    void share(VkSemaphore semaphore) {
        if (Semaphore* binary = findIn(semaphores_, objectId(semaphore))) binary->isShared = true;
    }
    void importSemaphore(const args::vkImportSemaphoreFdKHR& traced) {
        share(traced.pImportSemaphoreFdInfo->semaphore);
    }
    void importSemaphoreHandle(const args::vkImportSemaphoreWin32HandleKHR& traced) {
        share(traced.pImportSemaphoreWin32HandleInfo->semaphore);
    }

    void createFence(const args::vkCreateFence& traced) {
        if (isForSharing(*traced.pCreateInfo)) fences_.insert(objectId(*traced.pFence));
    }
    void importFence(const args::vkImportFenceFdKHR& traced) {
        fences_.insert(objectId(traced.pImportFenceFdInfo->fence));
    }
    void importFenceHandle(const args::vkImportFenceWin32HandleKHR& traced) {
        fences_.insert(objectId(traced.pImportFenceWin32HandleInfo->fence));
    }

    // Before a wait or a signal, this does what another process must have done since the last.
    void expect(VkQueue queue, ObjectId id, bool signalled) {
        Semaphore* semaphore = findIn(semaphores_, id);
        if (semaphore == nullptr || std::exchange(semaphore->isSignalled, !signalled) == signalled ||
            !semaphore->isShared)
            return;
        const Device& device = context.device();
        // The signal may have come from another queue of this process, through a file descriptor.
        if (signalled && device.queues.size() > 1) device.drain();
        const auto handle = handleFrom<VkSemaphore>(context.objects.find(id).handle);
        constexpr VkPipelineStageFlags kStages = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
        const VkSubmitInfo batch{
            VK_STRUCTURE_TYPE_SUBMIT_INFO, nullptr, signalled ? 0U : 1U, &handle, &kStages, 0, nullptr,
            signalled ? 1U : 0U,           &handle};
        device.callOn<args::vkQueueSubmit>(queue, 1U, &batch, VkFence{});
    }

    // An export can take a fence's signal away, and the program may then use the fence anew at once.
    void settle(VkFence traced, VkFence live) const {
        const Device& device = context.device();
        if (!fences_.contains(objectId(traced))) return;
        if (device.queueOrder.isPromised(objectId(traced), 1))
            device.call<args::vkWaitForFences>(1U, &live, VK_TRUE, UINT64_MAX);
        device.call<args::vkResetFences>(1U, &live);
        context.device().queueOrder.setFromHost(objectId(traced), 0);
    }

    template <class Arguments>
    void submit(const Arguments& traced, Arguments& live) {
        for (const QueueBatch& batch : batchesOf(callOf(traced)).batches) {
            for (const auto& [id, value] : batch.waits) expect(live.queue, id, true);
            for (const auto& [id, value] : batch.signals) expect(live.queue, id, false);
        }
        settle(traced.fence, live.fence);
    }

    void present(const args::vkQueuePresentKHR& traced, args::vkQueuePresentKHR& live) {
        for (VkSemaphore each :
             std::span(traced.pPresentInfo->pWaitSemaphores, traced.pPresentInfo->waitSemaphoreCount))
            expect(live.queue, objectId(each), true);
    }

    void noteAcquired(VkResult result, VkSemaphore semaphore) {
        const Queue* queue = context.device().findFreeQueue();
        if (queue != nullptr && (result == VK_SUCCESS || result == VK_SUBOPTIMAL_KHR))
            expect(queue->handle, objectId(semaphore), false);
    }
    void acquire(const args::vkAcquireNextImageKHR& traced) { noteAcquired(traced.result, traced.semaphore); }
    void acquire2(const args::vkAcquireNextImage2KHR& traced) {
        noteAcquired(traced.result, traced.pAcquireInfo->semaphore);
    }

    void resetFences(const args::vkResetFences& traced, args::vkResetFences& live) {
        for (uint32_t index = 0; index < traced.fenceCount; ++index)
            settle(traced.pFences[index], live.pFences[index]);
    }

    void destroyFence(const args::vkDestroyFence& traced, args::vkDestroyFence& live) {
        settle(traced.fence, live.fence);
        fences_.erase(objectId(traced.fence));
    }

    void destroySemaphore(const args::vkDestroySemaphore& traced) {
        const auto gone = semaphores_.extract(objectId(traced.semaphore));
        if (gone && gone.mapped().isShared) context.device().drain();
    }

    // Half the masks of a release or an acquire are ignored, but not those of a plain barrier.
    template <class Barrier>
    void makePlain(Barrier& barrier) const {
        const bool acquires = isOtherProcess(barrier.srcQueueFamilyIndex);
        barrier.pNext = withoutLeftOutLinks(barrier.pNext, context.arena);
        barrier.srcQueueFamilyIndex = barrier.dstQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED;
        (acquires ? barrier.srcAccessMask : barrier.dstAccessMask) = VK_ACCESS_MEMORY_WRITE_BIT;
        if constexpr (requires { barrier.srcStageMask; })
            (acquires ? barrier.srcStageMask : barrier.dstStageMask) = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT;
    }

    void barrier(const Call& traced, const Call& live) {
        std::vector<bool> wasUploaded;  // for each image that is acquired or released
        bool crosses = false;
        forEachDependency(traced, [&](const auto& each) {
            for (const auto& buffer : arrayAt(each.pBufferMemoryBarriers, each.bufferMemoryBarrierCount))
                crosses |= crossesProcesses(buffer);
            for (const auto& image : arrayAt(each.pImageMemoryBarriers, each.imageMemoryBarrierCount)) {
                if (!crossesProcesses(image)) continue;
                const Resource* resource = findIn(context.resources, objectId(image.image));
                wasUploaded.push_back(isOtherProcess(image.srcQueueFamilyIndex) && resource != nullptr &&
                                      resource->isShared && !resource->hasPlainBytes);
            }
        });
        if (!crosses && wasUploaded.empty()) return;
        auto uploaded = wasUploaded.cbegin();
        forEachDependency(context.ownArguments(live), [&](const auto& each) {
            if constexpr (requires { each.srcStageMask; }) {
                writable(each.srcStageMask) |= VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
                writable(each.dstStageMask) |= VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
            }
            for (auto& buffer : writable(each.pBufferMemoryBarriers, each.bufferMemoryBarrierCount)) {
                if (crossesProcesses(buffer)) makePlain(buffer);
            }
            for (auto& image : writable(each.pImageMemoryBarriers, each.imageMemoryBarrierCount)) {
                if (!crossesProcesses(image)) continue;
                makePlain(image);
                const bool namesNoLayout = image.oldLayout == VK_IMAGE_LAYOUT_UNDEFINED ||
                                           image.oldLayout == VK_IMAGE_LAYOUT_PREINITIALIZED;
                if (*uploaded++ && namesNoLayout) image.oldLayout = VK_IMAGE_LAYOUT_GENERAL;
            }
        });
    }

    void upload(const args::pcapSharedContent& /*traced*/, args::pcapSharedContent& live) {
        const Device& device = context.device();
        if (device.queueOrder.isBlocked(live.queue))
            unsupported("has what another process wrote, for a queue that waits for a later signal");
        const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, live.size,
                                      VK_BUFFER_USAGE_TRANSFER_SRC_BIT};
        const auto staging = OwnedBuffer::create<args::vkCreateBuffer>(device, info);
        const Allocation memory(device, requirementsOf(device, staging.get()),
                                VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT, 0);
        device.call<args::vkBindBufferMemory>(staging.get(), memory.handle(), 0U);
        std::copy_n(static_cast<const std::byte*>(live.pData), live.size, memory.view(0, live.size).begin());
        memory.flush(0, live.size);

        OwnCommands own(device, device.queueOf(live.queue));
        VkCommandBuffer commands = own.begin();
        const auto changeLayout = [&](VkImageLayout from, VkImageLayout to) {
            constexpr VkFlags kAll = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
            const VkImageMemoryBarrier change{VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                              nullptr,
                                              VK_ACCESS_MEMORY_WRITE_BIT,
                                              VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT,
                                              from,
                                              to,
                                              VK_QUEUE_FAMILY_IGNORED,
                                              VK_QUEUE_FAMILY_IGNORED,
                                              live.image,
                                              live.range};
            device.callOn<args::vkCmdPipelineBarrier>(commands, kAll, kAll, 0U, 0U, nullptr, 0U, nullptr, 1U,
                                                      &change);
        };
        recordFullBarrier(device, commands);
        if (live.image != VK_NULL_HANDLE) {
            constexpr VkImageLayout kWritten = VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL;
            changeLayout(VK_IMAGE_LAYOUT_UNDEFINED, kWritten);
            device.callOn<args::vkCmdCopyBufferToImage>(commands, staging.get(), live.image, kWritten,
                                                        live.regionCount, live.pRegions);
            changeLayout(kWritten, live.layout);
        } else {
            const VkBufferCopy region{0, live.offset, live.size};
            device.callOn<args::vkCmdCopyBuffer>(commands, staging.get(), live.buffer, 1U, &region);
        }
        own.submit();
        own.wait();
    }

    std::unordered_map<ObjectId, Semaphore> semaphores_;  // the binary ones
    std::unordered_set<ObjectId> fences_;                 // that are shared
};

}  // namespace

std::unique_ptr<Topic> makeOtherProcessHooks(Context& context) {
    return std::make_unique<OtherProcessHooks>(context);
}

}  // namespace pcap::player
