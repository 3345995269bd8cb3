// Memory and semaphores that are shared with other processes. A replay has no other process, so the trace
// gets what one wrote, and its signals as the host's own.
#include <algorithm>

#include "capture/command_buffer.hpp"
#include "capture/device.hpp"
#include "capture/hooks.hpp"
#include "capture/session.hpp"
#include "schema/api/sharing.hpp"

namespace pcap::capture {
namespace {

constexpr uint64_t kLongestWaitForOthers = 5'000'000'000;  // nanoseconds

struct SemaphoreUse {
    VkSemaphore semaphore;
    uint64_t value;
};

// Of all batches of one call.
struct Submitted {
    std::vector<SemaphoreUse> waits;
    std::vector<SemaphoreUse> signals;
    std::vector<CommandUsage::Acquisition> acquisitions;
};

void addWork(Submitted& all, const Device& device, VkCommandBuffer commands) {
    if (const CommandUsage* usage = usageOf(device, commands))
        all.acquisitions.insert(all.acquisitions.end(), usage->acquisitions.begin(),
                                usage->acquisitions.end());
}

void addBatch(Submitted& all, const Device& device, const VkSubmitInfo& batch) {
    const auto* found = findInChain<VkTimelineSemaphoreSubmitInfo>(
        batch.pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO);
    const auto given = found != nullptr ? *found : VkTimelineSemaphoreSubmitInfo{};
    const auto waited = arrayAt(given.pWaitSemaphoreValues, given.waitSemaphoreValueCount);
    const auto signalled = arrayAt(given.pSignalSemaphoreValues, given.signalSemaphoreValueCount);
    for (uint32_t index = 0; index < batch.waitSemaphoreCount; ++index)
        all.waits.push_back({batch.pWaitSemaphores[index], index < waited.size() ? waited[index] : 0});
    for (uint32_t index = 0; index < batch.signalSemaphoreCount; ++index)
        all.signals.push_back(
            {batch.pSignalSemaphores[index], index < signalled.size() ? signalled[index] : 0});
    for (VkCommandBuffer each : std::span(batch.pCommandBuffers, batch.commandBufferCount))
        addWork(all, device, each);
}

void addBatch(Submitted& all, const Device& device, const VkSubmitInfo2& batch) {
    for (const auto& wait : std::span(batch.pWaitSemaphoreInfos, batch.waitSemaphoreInfoCount))
        all.waits.push_back({wait.semaphore, wait.value});
    for (const auto& signal : std::span(batch.pSignalSemaphoreInfos, batch.signalSemaphoreInfoCount))
        all.signals.push_back({signal.semaphore, signal.value});
    for (const auto& each : std::span(batch.pCommandBufferInfos, batch.commandBufferInfoCount))
        addWork(all, device, each.commandBuffer);
}

// A signal must follow those of lower values.
void recordSignal(Device& device, ObjectId id, uint64_t earlier, uint64_t value) {
    auto semaphore = handleFrom<VkSemaphore>(id);
    const VkSemaphoreWaitInfo wait{
        VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, nullptr, 0, 1, &semaphore, &earlier};
    const VkSemaphoreSignalInfo signal{VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO, nullptr, semaphore, value};
    if (earlier != 0)
        device.session.record(callOf(args::vkWaitSemaphores{device.inTrace(), &wait, UINT64_MAX}));
    const auto tracker = device.tracker.lock();
    tracker->beforeUnblocking();
    tracker->sync.signal({id, value});
    device.session.record(callOf(args::vkSignalSemaphore{device.inTrace(), &signal}));
}

// Records the values that other processes have signalled by now.
void catchUp(Device& device) {
    const auto sharing = device.sharing.lock();
    for (const ObjectId id : sharing->sharedTimelines) {
        Sharing::Timeline& timeline = sharing->timelines.at(id);
        uint64_t reached = 0;
        if (device.call<args::vkGetSemaphoreCounterValue>(timeline.handle, &reached) != VK_SUCCESS) continue;
        timeline.awaited.insert(reached);
        while (!timeline.awaited.empty() && *timeline.awaited.begin() <= reached) {
            const uint64_t value = timeline.awaited.extract(timeline.awaited.begin()).value();
            while (!timeline.own.empty() && *timeline.own.begin() <= value)
                timeline.known = std::max(timeline.known, timeline.own.extract(timeline.own.begin()).value());
            if (value > timeline.known) recordSignal(device, id, std::exchange(timeline.known, value), value);
        }
    }
}

void noteOwnSignal(Device& device, SemaphoreUse signal) {
    const auto sharing = device.sharing.lock();
    Sharing::Timeline* timeline = findIn(sharing->timelines, device.id(signal.semaphore));
    if (timeline == nullptr) return;
    if (sharing->sharedTimelines.contains(device.id(signal.semaphore))) {
        timeline->own.insert(signal.value);
    } else {
        timeline->known = std::max(timeline->known, signal.value);
    }
}

// Returns false if another process has not signalled in time.
bool awaitTimeline(Device& device, SemaphoreUse wait) {
    {
        const auto sharing = device.sharing.lock();
        if (!sharing->sharedTimelines.contains(device.id(wait.semaphore))) return true;
        Sharing::Timeline& timeline = sharing->timelines.at(device.id(wait.semaphore));
        if (wait.value <= timeline.known || timeline.own.contains(wait.value)) return true;
        timeline.awaited.insert(wait.value);
    }
    const VkSemaphoreWaitInfo info{
        VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, nullptr, 0, 1, &wait.semaphore, &wait.value};
    return device.call<args::vkWaitSemaphores>(&info, kLongestWaitForOthers) == VK_SUCCESS;
}

void doubtForeignContent(Session& session) {
    session.doubt(
        PCAP_DOUBT_INPUTS,
        "a resource in another process's memory was never acquired by a barrier, so what that process "
        "wrote there is missing");
}

template <class Batch>
void beforeSharedSubmit(Device& device, VkQueue queue, std::span<const Batch> batches) {
    Submitted all;
    for (const Batch& batch : batches) addBatch(all, device, batch);
    for (const SemaphoreUse& signal : all.signals) noteOwnSignal(device, signal);
    if (!device.session.mayRecord()) return;
    if (!device.session.isRecording()) return catchUp(device);

    bool isInTime = true;
    std::vector<VkSemaphore> binaries;
    for (const SemaphoreUse& wait : all.waits) {
        isInTime = isInTime && awaitTimeline(device, wait);
        const bool isSignalledHere =
            std::ranges::count(all.signals, wait.semaphore, &SemaphoreUse::semaphore) != 0;
        if ((!isSignalledHere || batches.size() == 1) &&
            device.sharing.lock()->binarySemaphores.contains(device.id(wait.semaphore)))
            binaries.push_back(wait.semaphore);
    }
    if (isInTime &&
        (!all.acquisitions.empty() || (!binaries.empty() && device.sharing.lock()->hasMappedMemory)))
        isInTime = recordSharedContent(device, queue, binaries, all.acquisitions);
    if (!isInTime) {
        device.session.doubt(
            PCAP_DOUBT_INPUTS,
            "work was submitted long before another process signalled it, so what that process "
            "wrote for it is missing");
    }
    catchUp(device);
    const auto isForeign = [](const auto& each) { return each.second.isForeign; };
    if (!binaries.empty() && all.acquisitions.empty() &&
        std::ranges::any_of(device.sharing.lock()->resources, isForeign))
        doubtForeignContent(device.session);
}

void shareSemaphore(Device& device, VkSemaphore semaphore) {
    device.sharesAnything = true;
    const auto sharing = device.sharing.lock();
    const ObjectId id = device.id(semaphore);
    (sharing->timelines.contains(id) ? sharing->sharedTimelines : sharing->binarySemaphores).insert(id);
}

void addSharedSemaphoreHooks(Hooks& hooks) {
    hooks.after<args::vkCreateSemaphore>([](Invocation& call, const auto& a) {
        const auto* type = findInChain<VkSemaphoreTypeCreateInfo>(
            a.pCreateInfo->pNext, VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
        if (type == nullptr || type->semaphoreType != VK_SEMAPHORE_TYPE_TIMELINE) return;
        // Its values so far must be known by the time that it is exported.
        if (isForSharing(*a.pCreateInfo)) call.device->sharesAnything = true;
        call.device->sharing.lock()->timelines[call.device->id(*a.pSemaphore)] = {*a.pSemaphore,
                                                                                  type->initialValue};
    });
    hooks.before<args::vkDestroySemaphore>([](Invocation& call, const auto& a) {
        const auto sharing = call.device->sharing.lock();
        const ObjectId id = call.device->id(a.semaphore);
        sharing->timelines.erase(id);
        sharing->sharedTimelines.erase(id);
        sharing->binarySemaphores.erase(id);
    });
    for (const CommandId id : kSemaphoreSharingCommands) {
        hooks.of(id).after.emplace_back([id](Invocation& call, void* arguments) {
            shareSemaphore(*call.device, semaphoreSharedBy({id, arguments}));
        });
    }
    hooks.before<args::vkSignalSemaphore>([](Invocation& call, const auto& a) {
        noteOwnSignal(*call.device, {a.pSignalInfo->semaphore, a.pSignalInfo->value});
    });
    hooks.before<args::vkQueueSubmit, args::vkQueueSubmit2>([](Invocation& call, const auto& a) {
        if (call.device->sharesAnything)
            beforeSharedSubmit(*call.device, a.queue, std::span(a.pSubmits, a.submitCount));
    });
    // The signals must be in the trace before the wait that they ended.
    hooks.instead<args::vkWaitSemaphores, args::vkGetSemaphoreCounterValue, args::vkWaitForFences,
                  args::vkGetFenceStatus, args::vkQueueWaitIdle, args::vkDeviceWaitIdle>(
        [](Invocation& call, auto& a) {
            infoOf(a.kId).invoke(call.device->next[a.kId], &a);
            if (!call.device->sharesAnything || !call.session.mayRecord()) return;
            try {
                const Gate::Pass pass(call.session.gate());
                catchUp(*call.device);
            } catch (const std::exception& error) {
                call.session.fail(error.what());
            }
        });
}

// The layer copies from it when it is acquired.
void createImage(Invocation& call, args::vkCreateImage& a) {
    VkImageCreateInfo info = *a.pCreateInfo;
    if (isForSharing(info) && (info.usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) == 0)
        info.usage |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    a.result = call.device->call<args::vkCreateImage>(&info, a.pAllocator, a.pImage);
}

void addSharedResource(Device& device, ObjectId id, const Sharing::Resource& resource) {
    device.sharesAnything = true;
    device.sharing.lock()->resources[id] = resource;
}

template <class Handle>
void noteBind(Device& device, Handle handle, VkDeviceMemory memory) {
    if (!device.sharesAnything) return;
    const auto sharing = device.sharing.lock();
    if (Sharing::Resource* resource = findIn(sharing->resources, device.id(handle))) {
        resource->isForeign = sharing->importedMemory.contains(device.id(memory)) &&
                              !device.tracker.lock()->objects.isHostVisible(device.id(handle));
    }
}

void forgetSharedResource(Device& device, ObjectId id) {
    if (!device.sharesAnything) return;
    const auto gone = device.sharing.lock()->resources.extract(id);
    if (gone && gone.mapped().isForeign) doubtForeignContent(device.session);
}

void addSharedResourceHooks(Hooks& hooks) {
    hooks.instead<args::vkCreateImage>(createImage);
    hooks.after<args::vkCreateImage>([](Invocation& call, const auto& a) {
        if (isForSharing(*a.pCreateInfo))
            addSharedResource(*call.device, call.device->id(*a.pImage),
                              {.image = *a.pImage, .imageInfo = *a.pCreateInfo});
    });
    hooks.after<args::vkCreateBuffer>([](Invocation& call, const auto& a) {
        if (isForSharing(*a.pCreateInfo))
            addSharedResource(*call.device, call.device->id(*a.pBuffer), {*a.pBuffer, a.pCreateInfo->size});
    });
    hooks.after<args::vkAllocateMemory>([](Invocation& call, const auto& a) {
        if (!isForSharing(*a.pAllocateInfo)) return;
        const ObjectId id = call.device->id(*a.pMemory);
        const auto sharing = call.device->sharing.lock();
        sharing->hasMappedMemory |= call.device->tracker.lock()->objects.allocations.contains(id);
        if (importsHandle(*a.pAllocateInfo)) sharing->importedMemory.insert(id);
    });
    hooks.before<args::vkFreeMemory>([](Invocation& call, const auto& a) {
        call.device->sharing.lock()->importedMemory.erase(call.device->id(a.memory));
    });
    hooks.after<args::vkBindImageMemory>(
        [](Invocation& call, const auto& a) { noteBind(*call.device, a.image, a.memory); });
    hooks.after<args::vkBindBufferMemory>(
        [](Invocation& call, const auto& a) { noteBind(*call.device, a.buffer, a.memory); });
    hooks.after<args::vkBindImageMemory2>([](Invocation& call, const auto& a) {
        for (const auto& bind : std::span(a.pBindInfos, a.bindInfoCount))
            noteBind(*call.device, bind.image, bind.memory);
    });
    hooks.after<args::vkBindBufferMemory2>([](Invocation& call, const auto& a) {
        for (const auto& bind : std::span(a.pBindInfos, a.bindInfoCount))
            noteBind(*call.device, bind.buffer, bind.memory);
    });
    hooks.before<args::vkDestroyImage>([](Invocation& call, const auto& a) {
        forgetSharedResource(*call.device, call.device->id(a.image));
    });
    hooks.before<args::vkDestroyBuffer>([](Invocation& call, const auto& a) {
        forgetSharedResource(*call.device, call.device->id(a.buffer));
    });
}

}  // namespace

void addSharingHooks(Hooks& hooks) {
    addSharedSemaphoreHooks(hooks);
    addSharedResourceHooks(hooks);
}

}  // namespace pcap::capture
