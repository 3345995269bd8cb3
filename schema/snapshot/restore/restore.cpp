#include "schema/snapshot/restore/restore.hpp"

namespace pcap::snapshot {
namespace {

void recordTransfer(Workbench& bench, uint32_t family, const Release& transfer) {
    constexpr VkAccessFlags kWrites = VK_ACCESS_MEMORY_WRITE_BIT;
    constexpr VkAccessFlags kAll = kWrites | VK_ACCESS_MEMORY_READ_BIT;
    constexpr VkPipelineStageFlags kStages = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    const uint64_t size = transfer.bytes.end == UINT64_MAX ? VK_WHOLE_SIZE : transfer.bytes.size();
    const VkBufferMemoryBarrier buffer{VK_STRUCTURE_TYPE_BUFFER_MEMORY_BARRIER,
                                       nullptr,
                                       kWrites,
                                       kAll,
                                       transfer.from,
                                       transfer.to,
                                       transfer.buffer,
                                       transfer.bytes.begin,
                                       size};
    const VkImageMemoryBarrier image{VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                     nullptr,
                                     kWrites,
                                     kAll,
                                     transfer.oldLayout,
                                     transfer.newLayout,
                                     transfer.from,
                                     transfer.to,
                                     transfer.image,
                                     transfer.range};
    const uint32_t images = transfer.image != VK_NULL_HANDLE ? 1 : 0;
    bench.run(family, [&](VkCommandBuffer commands) {
        bench.calls(args::vkCmdPipelineBarrier{commands, kStages, kStages, 0, 0, nullptr, 1 - images,
                                               images == 0 ? &buffer : nullptr, images,
                                               images != 0 ? &image : nullptr});
    });
}

// Nothing may read a resource between its release and its acquisition. So the transfer is completed and
// undone.
bool takeBack(Restoration& work, const Release& release) {
    const bool hasContent =
        release.image == VK_NULL_HANDLE || (release.oldLayout != VK_IMAGE_LAYOUT_UNDEFINED &&
                                            release.oldLayout != VK_IMAGE_LAYOUT_PREINITIALIZED);
    if (!hasContent || work.device.familyFor(release.to) != release.to) return false;
    Release back = release;
    std::swap(back.from, back.to);
    std::swap(back.oldLayout, back.newLayout);
    recordTransfer(work.onDriver, release.to, release);
    recordTransfer(work.onDriver, release.to, back);
    recordTransfer(work.onDriver, release.from, back);
    return true;
}

void restoreSparseBinds(Restoration& work) {
    const DeviceState::Queue* queue =
        work.device.queueOf(work.device.familyFor(kNoFamily, VK_QUEUE_SPARSE_BINDING_BIT));
    if (queue == nullptr) return;
    const auto submit = [&](const VkBindSparseInfo& info) {
        work.inTrace.calls(args::vkQueueBindSparse{queue->handle, 1, &info});
        work.inTrace.calls(args::vkQueueWaitIdle{queue->handle});
    };
    for (const auto& [id, bound] : work.device.sparse.resources()) {
        std::vector<VkSparseMemoryBind> ranges;
        for (const auto& [offset, bind] : bound.ranges) {
            if (work.log.isAlive(objectId(bind.memory))) ranges.push_back(bind);
        }
        const auto count = static_cast<uint32_t>(ranges.size());
        const VkSparseBufferMemoryBindInfo buffer{handleFrom<VkBuffer>(id), count, ranges.data()};
        const VkSparseImageOpaqueMemoryBindInfo opaque{handleFrom<VkImage>(id), count, ranges.data()};
        if (count != 0 && bound.isImage)
            submit({.sType = VK_STRUCTURE_TYPE_BIND_SPARSE_INFO,
                    .imageOpaqueBindCount = 1,
                    .pImageOpaqueBinds = &opaque});
        if (count != 0 && !bound.isImage)
            submit(
                {.sType = VK_STRUCTURE_TYPE_BIND_SPARSE_INFO, .bufferBindCount = 1, .pBufferBinds = &buffer});
        // Boxes may overlap, so each has a batch of its own.
        std::map<uint64_t, VkSparseImageMemoryBind> boxes;
        for (const auto& [box, bind] : bound.boxes) boxes.insert(bind);
        for (auto& [sequence, bind] : boxes) {
            if (!work.log.isAlive(objectId(bind.memory))) bind = {bind.subresource, bind.offset, bind.extent};
            const VkSparseImageMemoryBindInfo image{handleFrom<VkImage>(id), 1, &bind};
            submit({.sType = VK_STRUCTURE_TYPE_BIND_SPARSE_INFO, .imageBindCount = 1, .pImageBinds = &image});
        }
    }
}

void restoreAcquisitions(Restoration& work) {
    for (const auto& [swapchain, indices] : work.device.acquired) {
        for (uint32_t index : indices)
            work.inTrace.calls(args::vkAcquireNextImageKHR{work.device.handle,
                                                           handleFrom<VkSwapchainKHR>(swapchain), UINT64_MAX,
                                                           VK_NULL_HANDLE, VK_NULL_HANDLE, &index});
    }
}

void restoreSignals(Restoration& work) {
    const DeviceState& device = work.device;
    for (const ObjectId id : device.events) {
        if (!device.order.willReach(id, 1)) continue;
        // A wait must name the stages of the command that set its event, so that is repeated if it can be.
        Arena arena;
        const DeviceState::EventSetter* setter = findIn(device.eventSetters, id);
        const std::optional<Call> command =
            setter != nullptr ? std::optional(decodeEntry(setter->entry, arena)) : std::nullopt;
        const std::vector<ObjectId> named = command ? NamedHandles(*command).used : std::vector<ObjectId>();
        if (!command || !std::all_of(named.begin() + 1, named.end(),
                                     [&](ObjectId each) { return work.log.isIntact(each); })) {
            work.inTrace.calls(args::vkSetEvent{device.handle, handleFrom<VkEvent>(id)});
            continue;
        }
        work.inTrace.run(setter->family, [&](VkCommandBuffer commands) {
            work.inTrace.calls.pass(recordedInto(commands, *command, arena));
        });
    }
    std::vector<VkSemaphore> signalled;
    for (const ObjectId id : device.binarySemaphores) {
        if (device.order.willReach(id, 1)) signalled.push_back(handleFrom<VkSemaphore>(id));
    }
    if (signalled.empty() || device.queues.empty()) return;
    const VkSubmitInfo batch{.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
                             .signalSemaphoreCount = static_cast<uint32_t>(signalled.size()),
                             .pSignalSemaphores = signalled.data()};
    work.inTrace.calls(args::vkQueueSubmit{device.queues.front().handle, 1, &batch});
    work.inTrace.calls(args::vkQueueWaitIdle{device.queues.front().handle});
}

}  // namespace

void Restoration::doubt(const std::string& text) {
    if (doubts.insert(text).second) inTrace.calls(args::pcapDoubt{text.c_str(), PCAP_DOUBT_INPUTS});
}

void restore(DeviceState& device, const ObjectLog& log, Driver& driver, CallSink& trace) {
    const auto newId = [&driver] { return driver.newId(); };
    Restoration work{device, log, driver, {device, driver, newId, &driver}, {device, trace, newId, nullptr}};
    for (const auto& [id, memory] : device.memories) {
        if (std::optional<RangeSet> ranges = driver.hostRanges(device.handle, handleFrom<VkDeviceMemory>(id)))
            work.mapped[id] = std::move(*ranges);
    }
    std::vector<Release> releases = device.images.releases();
    std::erase_if(releases, [&](const Release& each) {
        return !log.isIntact(objectId(each.buffer) | objectId(each.image));
    });
    std::vector<Release> takenBack;
    // The program goes on even if the trace cannot be written.
    const auto giveBack = [&] {
        for (const Release& release : takenBack) recordTransfer(work.onDriver, release.from, release);
        work.onDriver.finish();
    };
    try {
        for (const Release& release : releases) {
            if (takeBack(work, release)) takenBack.push_back(release);
        }
        restoreSparseBinds(work);
        restoreAcquisitions(work);
        // Where a buffer shares bytes with an image, its own are right for both.
        restoreImages(work);
        restoreBuffers(work);
        restoreStructures(work);
        restoreQueries(work);
    } catch (const std::exception&) {
        giveBack();
        throw;
    }
    giveBack();
    restoreDescriptors(work);
    for (const Release& release : releases) recordTransfer(work.inTrace, release.from, release);
    restoreSignals(work);
    work.inTrace.finish();
}

}  // namespace pcap::snapshot
