#include "capture/work/present_copier.hpp"

#include <optional>

#include "capture/device.hpp"
#include "schema/api/formats.hpp"
#include "schema/base/error.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::capture {

// What one image is copied with. The program presents it again only after it has acquired it again, and by
// then the copy is mostly long done.
struct PresentCopier::Slot {
    VkImage image = VK_NULL_HANDLE;
    uint32_t index = 0;
    ObjectId swapchain = 0;
    Cleanup cleanup;
    VkSemaphore copied = VK_NULL_HANDLE;
    std::optional<ResultBuffer> pixels;
    std::optional<OwnCommands> commands;
    std::optional<Fence> fence;

    std::mutex finishing;  // guards these
    bool isPending = false;
    bool isBroken = false;
    bool wasPresented = false;
    bool hasLatest = false;  // the pixels are those of the image's latest present
    uint32_t trace = 0;      // that wants their reference
};

struct PresentCopier::Swapchain {
    VkExtent2D extent{};
    uint32_t layerCount = 0;
    VkDeviceSize size = 0;
    std::vector<uint32_t> families;  // that share its images; none if they are exclusive
    std::vector<std::shared_ptr<Slot>> slots;
};

bool allowsUsage(const Device& device, const VkSwapchainCreateInfoKHR& info, VkImageUsageFlags usage) {
    // A shared image has other usages, and cannot leave its layout.
    const bool isShared = info.presentMode == VK_PRESENT_MODE_SHARED_DEMAND_REFRESH_KHR ||
                          info.presentMode == VK_PRESENT_MODE_SHARED_CONTINUOUS_REFRESH_KHR;
    if (isShared || (info.flags & VK_SWAPCHAIN_CREATE_PROTECTED_BIT_KHR) != 0) return false;
    const DispatchTable& next = device.instance.next;
    VkPhysicalDevice physical = device.physicalDevice;
    VkSurfaceCapabilitiesKHR surface{};
    VkImageFormatProperties format{};
    return next.get<args::vkGetPhysicalDeviceSurfaceCapabilitiesKHR>()(physical, info.surface, &surface) ==
               VK_SUCCESS &&
           (surface.supportedUsageFlags & usage) == usage &&
           next.get<args::vkGetPhysicalDeviceImageFormatProperties>()(
               physical, info.imageFormat, VK_IMAGE_TYPE_2D, VK_IMAGE_TILING_OPTIMAL, usage, 0, &format) ==
               VK_SUCCESS;
}

PresentCopier::PresentCopier(Device& device)
    : device_(device),
      waiter_([this] { return finishOldest() ? BackgroundTask::Pause() : BackgroundTask::kUntilWoken; }) {}

PresentCopier::~PresentCopier() {
    while (finishOldest()) {
    }
}

void PresentCopier::addSwapchain(VkSwapchainKHR handle, const VkSwapchainCreateInfoKHR& info) {
    const VkExtent3D extent{info.imageExtent.width, info.imageExtent.height, 1};
    const auto bytes =
        copyFootprint(info.imageFormat, VK_IMAGE_ASPECT_COLOR_BIT, extent, info.imageArrayLayers, 0, 0);
    uint32_t count = 0;
    if (!bytes || bytes->size == 0 ||
        device_.call<args::vkGetSwapchainImagesKHR>(handle, &count, nullptr) < 0)
        return;
    std::vector<VkImage> images(count);
    if (device_.call<args::vkGetSwapchainImagesKHR>(handle, &count, images.data()) < 0) return;

    auto swapchain =
        std::make_shared<Swapchain>(Swapchain{info.imageExtent, info.imageArrayLayers, bytes->size});
    if (info.imageSharingMode == VK_SHARING_MODE_CONCURRENT)
        swapchain->families.assign(info.pQueueFamilyIndices,
                                   info.pQueueFamilyIndices + info.queueFamilyIndexCount);
    for (uint32_t index = 0; index < count; ++index) {
        Slot& slot = *swapchain->slots.emplace_back(std::make_shared<Slot>());
        slot.image = images[index];
        slot.index = index;
    }
    (*swapchains_.lock())[handle] = std::move(swapchain);
}

std::shared_ptr<PresentCopier::Swapchain> PresentCopier::removeSwapchain(VkSwapchainKHR handle) {
    const auto removed = swapchains_.lock()->extract(handle);
    return removed ? removed.mapped() : nullptr;
}

std::shared_ptr<PresentCopier::Slot> PresentCopier::slotOf(VkSwapchainKHR handle, uint32_t index) {
    const std::shared_ptr<Swapchain> swapchain = valueIn(*swapchains_.lock(), handle);
    return swapchain ? swapchain->slots.at(index) : nullptr;
}

void PresentCopier::finishImage(VkSwapchainKHR handle, uint32_t index) {
    if (const std::shared_ptr<Slot> slot = slotOf(handle, index)) finish(*slot);
}

bool PresentCopier::hasAllImages() {
    const auto swapchains = *swapchains_.lock();
    for (const auto& [handle, swapchain] : swapchains) {
        for (const std::shared_ptr<Slot>& slot : swapchain->slots) {
            const std::scoped_lock lock(slot->finishing);
            if (slot->wasPresented && !slot->hasLatest) return false;
        }
    }
    return true;
}

std::span<const std::byte> PresentCopier::latestPixels(VkSwapchainKHR handle, uint32_t index) {
    const std::shared_ptr<Slot> slot = slotOf(handle, index);
    if (!slot) return {};
    finish(*slot);
    const std::scoped_lock lock(slot->finishing);
    return slot->hasLatest && !slot->isBroken ? slot->pixels->read() : std::span<const std::byte>();
}

void PresentCopier::finishSwapchain(VkSwapchainKHR handle) {
    const std::shared_ptr<Swapchain> swapchain = valueIn(*swapchains_.lock(), handle);
    if (!swapchain) return;
    for (const std::shared_ptr<Slot>& slot : swapchain->slots) finish(*slot);
}

VkSemaphore PresentCopier::copy(VkQueue queue, const VkPresentInfoKHR& present) {
    constexpr VkQueueFlags kCanCopy = VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT;
    if (!device_.session.mayRecord()) return VK_NULL_HANDLE;
    for (uint32_t i = 0; device_.session.lateStart() != nullptr && i < present.swapchainCount; ++i) {
        if (const std::shared_ptr<Slot> slot = slotOf(present.pSwapchains[i], present.pImageIndices[i])) {
            const std::scoped_lock lock(slot->finishing);
            slot->wasPresented = true;
            slot->hasLatest = false;
        }
    }
    if (!device_.session.wantsPresents()) return VK_NULL_HANDLE;
    const uint32_t family = device_.familyOf(queue);
    if ((device_.queueFamilies.at(family).queueFlags & kCanCopy) == 0) return VK_NULL_HANDLE;
    std::span waits(present.pWaitSemaphores, present.waitSemaphoreCount);
    VkSemaphore latest = VK_NULL_HANDLE;
    for (uint32_t i = 0; i < present.swapchainCount; ++i) {
        const std::shared_ptr<Swapchain> swapchain = valueIn(*swapchains_.lock(), present.pSwapchains[i]);
        if (!swapchain ||
            (!swapchain->families.empty() && std::ranges::count(swapchain->families, family) == 0))
            continue;
        const std::shared_ptr<Slot>& slot = swapchain->slots.at(present.pImageIndices[i]);
        {
            const std::scoped_lock lock(slot->finishing);
            if (slot->isBroken || slot->isPending) continue;
            slot->swapchain = device_.id(present.pSwapchains[i]);
            slot->isPending = submitCopy(queue, *swapchain, *slot, waits);
            slot->isBroken = !slot->isPending;
            slot->hasLatest = slot->isPending;
            slot->trace = device_.session.currentTrace();
            if (slot->isBroken) continue;
            device_.session.beginReference();
        }
        pending_.lock()->push_back(slot);
        latest = slot->copied;
        waits = {&latest, 1};
    }
    return latest;
}

// A frame with no reference is said to be unchecked. A lost device is the program's to find, in its own
// present.
bool PresentCopier::submitCopy(VkQueue queue, const Swapchain& swapchain, Slot& slot,
                               std::span<const VkSemaphore> waits) {
    try {
        if (!slot.fence) {
            slot.pixels.emplace(device_, swapchain.size, VK_BUFFER_USAGE_TRANSFER_DST_BIT);
            slot.copied = slot.cleanup.make<args::vkCreateSemaphore, args::vkDestroySemaphore, VkSemaphore>(
                device_, VkSemaphoreCreateInfo{VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO});
            slot.fence.emplace(device_);
        }
        const uint32_t family = device_.familyOf(queue);
        if (!slot.commands || slot.commands->family() != family) slot.commands.emplace(device_, family);
        VkCommandBuffer commands =
            slot.commands->record([&](VkCommandBuffer own) { recordCopy(own, swapchain, slot); });
        VkFence fence = slot.fence->handle();
        requireSuccess(device_.call<args::vkResetFences>(1U, &fence));
        const std::vector<VkPipelineStageFlags> stages(waits.size(), VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
        const VkSubmitInfo submit{VK_STRUCTURE_TYPE_SUBMIT_INFO,
                                  nullptr,
                                  static_cast<uint32_t>(waits.size()),
                                  waits.data(),
                                  stages.data(),
                                  1,
                                  &commands,
                                  1,
                                  &slot.copied};
        return device_.next.get<args::vkQueueSubmit>()(queue, 1, &submit, fence) == VK_SUCCESS;
    } catch (const Error&) {
        return false;
    }
}

void PresentCopier::recordCopy(VkCommandBuffer commands, const Swapchain& swapchain, const Slot& slot) const {
    const auto barrier = [&](VkImageLayout from, VkImageLayout to, VkPipelineStageFlags stages,
                             VkAccessFlags access) {
        const VkMemoryBarrier memory{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                                     access};
        const VkImageMemoryBarrier layout{VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                          nullptr,
                                          memory.srcAccessMask,
                                          access,
                                          from,
                                          to,
                                          VK_QUEUE_FAMILY_IGNORED,
                                          VK_QUEUE_FAMILY_IGNORED,
                                          slot.image,
                                          {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, swapchain.layerCount}};
        device_.next.get<args::vkCmdPipelineBarrier>()(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, stages,
                                                       0, 1, &memory, 0, nullptr, 1, &layout);
    };
    barrier(VK_IMAGE_LAYOUT_PRESENT_SRC_KHR, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL,
            VK_PIPELINE_STAGE_TRANSFER_BIT, VK_ACCESS_TRANSFER_READ_BIT | VK_ACCESS_TRANSFER_WRITE_BIT);
    const VkBufferImageCopy region{
        .imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, swapchain.layerCount},
        .imageExtent = {swapchain.extent.width, swapchain.extent.height, 1}};
    device_.next.get<args::vkCmdCopyImageToBuffer>()(
        commands, slot.image, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, slot.pixels->handle(), 1, &region);
    barrier(VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR, VK_PIPELINE_STAGE_HOST_BIT,
            VK_ACCESS_HOST_READ_BIT);
}

void PresentCopier::finish(Slot& slot) noexcept {
    constexpr int kMostWaits = 6;
    Session& session = device_.session;
    const std::scoped_lock lock(slot.finishing);
    if (!std::exchange(slot.isPending, false)) return;
    slot.isBroken = true;
    for (int waits = 0; waits < kMostWaits && slot.isBroken; ++waits) slot.isBroken = !slot.fence->wait();
    try {
        if (!slot.isBroken && slot.trace != 0 && slot.trace == session.currentTrace() &&
            session.settings().referenceMode != PCAP_REFERENCE_NONE) {
            const PcapReference reference = session.referenceToFrame(slot.pixels->read());
            session.record(callOf(args::pcapPresentReference{handleFrom<VkSwapchainKHR>(slot.swapchain),
                                                             slot.index, &reference}));
        }
    } catch (const std::exception& error) {
        session.fail(error.what());
    }
    session.endReference();
}

// Returns whether there was one.
bool PresentCopier::finishOldest() {
    std::shared_ptr<Slot> oldest;
    if (const auto pending = pending_.lock(); !pending->empty()) {
        oldest = std::move(pending->front());
        pending->pop_front();
    }
    if (oldest) finish(*oldest);
    return oldest != nullptr;
}

// A reference that is recorded at once is not lost if the program dies in its next frame.
void PresentCopier::recordFinished() {
    for (;;) {
        std::shared_ptr<Slot> oldest;
        {
            const auto pending = pending_.lock();
            if (pending->empty()) return;
            // Another thread is submitting or awaiting it.
            const std::unique_lock lock(pending->front()->finishing, std::try_to_lock);
            if (!lock || (pending->front()->isPending && !pending->front()->fence->isSignalled())) break;
            oldest = pending->front();
            pending->pop_front();
        }
        finish(*oldest);
    }
    waiter_.wake({});
}

}  // namespace pcap::capture
