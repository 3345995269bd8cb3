// Frames, and the references of presented images.
#include "capture/device.hpp"
#include "capture/hooks.hpp"

namespace pcap::capture {
namespace {

bool takesReferences(const Invocation& call, const VkSwapchainCreateInfoKHR& info) {
    const Settings& settings = call.session.settings();
    if (!call.session.mayRecord() ||
        (settings.referenceMode == PCAP_REFERENCE_NONE && !settings.start.isLate()))
        return false;
    return allowsUsage(*call.device, info, VK_IMAGE_USAGE_TRANSFER_SRC_BIT);
}

void createSwapchain(Invocation& call, args::vkCreateSwapchainKHR& a) {
    VkSwapchainCreateInfoKHR info = *a.pCreateInfo;
    const bool isCopied = takesReferences(call, info);
    if (isCopied) info.imageUsage |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    a.result = call.device->call<args::vkCreateSwapchainKHR>(&info, a.pAllocator, a.pSwapchain);
    if (isCopied && a.result == VK_SUCCESS) call.device->presents.addSwapchain(*a.pSwapchain, info);
}

void destroySwapchain(Invocation& call, args::vkDestroySwapchainKHR& a) {
    const auto semaphores = call.device->presents.removeSwapchain(a.swapchain);
    call.device->call<args::vkDestroySwapchainKHR>(a.swapchain, a.pAllocator);
}

void addSwapchain(Invocation& call, const args::vkCreateSwapchainKHR& a) {
    const VkSwapchainCreateInfoKHR& info = *a.pCreateInfo;
    call.session.noteSwapchain();
    call.device->tracker.lock()->objects.resources[call.device->id(*a.pSwapchain)] = {
        .isImage = true, .isOpaque = true, .format = info.imageFormat, .layerCount = info.imageArrayLayers};
}

// Each is as the swapchain describes it, which a copy from it to a buffer needs to know.
void addImages(Invocation& call, const args::vkGetSwapchainImagesKHR& a) {
    const auto tracker = call.device->tracker.lock();
    const Resource image = tracker->objects.resources[call.device->id(a.swapchain)];
    for (uint32_t i = 0; a.pSwapchainImages != nullptr && i < *a.pSwapchainImageCount; ++i) {
        tracker->objects.resources[call.device->id(a.pSwapchainImages[i])] = image;
    }
}

void present(Invocation& call, args::vkQueuePresentKHR& a) {
    VkPresentInfoKHR info = *a.pPresentInfo;
    VkSemaphore copied = call.device->presents.copy(a.queue, info);
    if (copied != VK_NULL_HANDLE) {
        info.waitSemaphoreCount = 1;
        info.pWaitSemaphores = &copied;
    }
    a.result = call.device->next.get<args::vkQueuePresentKHR>()(a.queue, &info);
}

}  // namespace

void addSwapchainHooks(Hooks& hooks) {
    hooks.instead<args::vkCreateSwapchainKHR>(createSwapchain);
    hooks.after<args::vkCreateSwapchainKHR>(addSwapchain);
    hooks.after<args::vkGetSwapchainImagesKHR>(addImages);
    hooks.before<args::vkDestroySwapchainKHR>(
        [](Invocation& call, const auto& a) { call.device->presents.finishSwapchain(a.swapchain); });
    hooks.instead<args::vkDestroySwapchainKHR>(destroySwapchain);

    hooks.before<args::vkQueuePresentKHR>([](Invocation& call, const auto& a) {
        const VkPresentInfoKHR& info = *a.pPresentInfo;
        for (uint32_t i = 0; i < info.swapchainCount; ++i)
            call.device->presents.finishImage(info.pSwapchains[i], info.pImageIndices[i]);
    });
    hooks.instead<args::vkQueuePresentKHR>(present);
    hooks.after<args::vkQueuePresentKHR>([](Invocation& call, const auto&) {
        call.device->presents.recordFinished();
        call.session.afterPresent();
    });
}

}  // namespace pcap::capture
