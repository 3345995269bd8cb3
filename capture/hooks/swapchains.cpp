// Frames, and the references of presented images.
#include "capture/device.hpp"
#include "capture/hooks.hpp"

namespace pcap::capture {
namespace {

bool takesReferences(const Invocation& call, const VkSwapchainCreateInfoKHR& info) {
    if (!call.session.isRecording() || call.session.settings().referenceMode == PCAP_REFERENCE_NONE)
        return false;
    if ((info.flags & VK_SWAPCHAIN_CREATE_PROTECTED_BIT_KHR) != 0) return false;
    VkSurfaceCapabilitiesKHR surface{};
    call.instance->next.get<args::vkGetPhysicalDeviceSurfaceCapabilitiesKHR>()(call.device->physicalDevice,
                                                                               info.surface, &surface);
    return (surface.supportedUsageFlags & VK_IMAGE_USAGE_TRANSFER_SRC_BIT) != 0;
}

void createSwapchain(Invocation& call, args::vkCreateSwapchainKHR& a) {
    VkSwapchainCreateInfoKHR info = *a.pCreateInfo;
    if (takesReferences(call, info)) info.imageUsage |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    a.result = call.device->call<args::vkCreateSwapchainKHR>(&info, a.pAllocator, a.pSwapchain);
}

void addSwapchain(Invocation& call, const args::vkCreateSwapchainKHR& a) {
    const VkSwapchainCreateInfoKHR& info = *a.pCreateInfo;
    if (takesReferences(call, info)) call.device->presents.lock()->addSwapchain(*a.pSwapchain, info);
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

void endFrame(Invocation& call, const args::vkQueuePresentKHR& a) {
    const VkPresentInfoKHR& present = *a.pPresentInfo;
    for (uint32_t i = 0; i < present.swapchainCount; ++i) {
        const auto presents = call.device->presents.lock();
        const auto pixels = presents->take(present.pSwapchains[i]);
        if (!pixels) continue;
        const PcapReference reference = call.session.referenceToFrame(*pixels);
        call.session.record(callOf(
            args::pcapPresentReference{handleFrom<VkSwapchainKHR>(call.device->id(present.pSwapchains[i])),
                                       present.pImageIndices[i], &reference}));
    }
    call.session.afterPresent();
}

}  // namespace

void addSwapchainHooks(Hooks& hooks) {
    hooks.after<args::vkGetDeviceQueue>([](Invocation& call, const auto& a) {
        call.device->presents.lock()->addQueue(*a.pQueue, a.queueFamilyIndex);
    });
    hooks.after<args::vkGetDeviceQueue2>([](Invocation& call, const auto& a) {
        call.device->presents.lock()->addQueue(*a.pQueue, a.pQueueInfo->queueFamilyIndex);
    });
    hooks.instead<args::vkCreateSwapchainKHR>(createSwapchain);
    hooks.after<args::vkCreateSwapchainKHR>(addSwapchain);
    hooks.after<args::vkGetSwapchainImagesKHR>(addImages);
    hooks.before<args::vkDestroySwapchainKHR>(
        [](Invocation& call, const auto& a) { call.device->presents.lock()->removeSwapchain(a.swapchain); });
    hooks.before<args::vkQueuePresentKHR>([](Invocation& call, const auto& a) {
        call.device->presents.lock()->copy(a.queue, *a.pPresentInfo);
    });
    hooks.after<args::vkQueuePresentKHR>(endFrame);
}

}  // namespace pcap::capture
