#include "samples/kit/window.hpp"

#include <GLFW/glfw3.h>

#include "samples/kit/program.hpp"

namespace kit {
namespace {

// The canvas holds display-ready values, so a format that would encode them again comes second.
VkSurfaceFormatKHR chooseFormat(VkPhysicalDevice physicalDevice, VkSurfaceKHR surface) {
    uint32_t count = 0;
    check(vkGetPhysicalDeviceSurfaceFormatsKHR(physicalDevice, surface, &count, nullptr));
    std::vector<VkSurfaceFormatKHR> formats(count);
    check(vkGetPhysicalDeviceSurfaceFormatsKHR(physicalDevice, surface, &count, formats.data()));
    for (const VkSurfaceFormatKHR& each : formats) {
        if (each.format == VK_FORMAT_B8G8R8A8_UNORM || each.format == VK_FORMAT_R8G8B8A8_UNORM) return each;
    }
    return formats.at(0);
}

VkOffset3D farCorner(VkExtent2D size) {
    return {static_cast<int32_t>(size.width), static_cast<int32_t>(size.height), 1};
}

}  // namespace

Window::Window(const char* title, VkExtent2D size) {
    require(glfwInit() == GLFW_TRUE, "cannot open a window: there is no display");
    glfwWindowHint(GLFW_CLIENT_API, GLFW_NO_API);
    handle_ = glfwCreateWindow(static_cast<int>(size.width), static_cast<int>(size.height), title, nullptr,
                               nullptr);
    require(handle_ != nullptr, "cannot open a window");
}

Window::~Window() {
    glfwTerminate();
}

GpuOptions Window::gpuOptions() const {
    uint32_t count = 0;
    const char** names = glfwGetRequiredInstanceExtensions(&count);
    require(names != nullptr, "no Vulkan driver can draw to a window here");
    return {.instanceExtensions = {names, names + count},
            .deviceExtensions = {VK_KHR_SWAPCHAIN_EXTENSION_NAME}};
}

bool Window::staysOpen() const {
    glfwPollEvents();
    return !glfwWindowShouldClose(handle_);
}

Swapchain::Swapchain(Gpu& gpu, const Window& window)
    : gpu_(gpu), window_(window), acquired_(gpu.makeFence()) {
    check(glfwCreateWindowSurface(gpu.instance, window.handle(), nullptr, &surface_));
    VkBool32 supported = VK_FALSE;
    check(vkGetPhysicalDeviceSurfaceSupportKHR(gpu.physicalDevice, gpu.queueFamily, surface_, &supported));
    require(supported == VK_TRUE, "the device cannot draw to this window");
    rebuild();
}

Swapchain::~Swapchain() {
    vkDeviceWaitIdle(gpu_.device);
    vkDestroySwapchainKHR(gpu_.device, handle_, nullptr);
    vkDestroySurfaceKHR(gpu_.instance, surface_, nullptr);
}

void Swapchain::rebuild() {
    check(vkDeviceWaitIdle(gpu_.device));
    VkSurfaceCapabilitiesKHR capabilities;
    check(vkGetPhysicalDeviceSurfaceCapabilitiesKHR(gpu_.physicalDevice, surface_, &capabilities));
    size_ = capabilities.currentExtent;
    if (size_.width == UINT32_MAX) {
        int width = 0;
        int height = 0;
        glfwGetFramebufferSize(window_.handle(), &width, &height);
        size_ = {static_cast<uint32_t>(width), static_cast<uint32_t>(height)};
    }
    const VkSurfaceFormatKHR format = chooseFormat(gpu_.physicalDevice, surface_);
    const bool roomForSpare = capabilities.maxImageCount != capabilities.minImageCount;
    const VkSwapchainCreateInfoKHR info{.sType = VK_STRUCTURE_TYPE_SWAPCHAIN_CREATE_INFO_KHR,
                                        .surface = surface_,
                                        .minImageCount = capabilities.minImageCount + (roomForSpare ? 1 : 0),
                                        .imageFormat = format.format,
                                        .imageColorSpace = format.colorSpace,
                                        .imageExtent = size_,
                                        .imageArrayLayers = 1,
                                        .imageUsage = VK_IMAGE_USAGE_TRANSFER_DST_BIT,
                                        .preTransform = capabilities.currentTransform,
                                        .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR,
                                        .presentMode = VK_PRESENT_MODE_FIFO_KHR,
                                        .clipped = VK_TRUE,
                                        .oldSwapchain = handle_};
    check(vkCreateSwapchainKHR(gpu_.device, &info, nullptr, &handle_));
    if (info.oldSwapchain) vkDestroySwapchainKHR(gpu_.device, info.oldSwapchain, nullptr);

    uint32_t count = 0;
    check(vkGetSwapchainImagesKHR(gpu_.device, handle_, &count, nullptr));
    images_.resize(count);
    check(vkGetSwapchainImagesKHR(gpu_.device, handle_, &count, images_.data()));
}

uint32_t Swapchain::acquire() {
    uint32_t index = 0;
    VkResult result;
    while ((result = vkAcquireNextImageKHR(gpu_.device, handle_, UINT64_MAX, VK_NULL_HANDLE, acquired_,
                                           &index)) == VK_ERROR_OUT_OF_DATE_KHR) {
        rebuild();
    }
    check(result);
    check(vkWaitForFences(gpu_.device, 1, &acquired_, VK_TRUE, UINT64_MAX));
    check(vkResetFences(gpu_.device, 1, &acquired_));
    return index;
}

void Swapchain::fill(uint32_t index, const Canvas& canvas) const {
    gpu_.run([&](VkCommandBuffer commands) {
        const VkImageSubresourceLayers layer{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1};
        const VkImageBlit whole{layer, {{}, farCorner(canvas.color.size)}, layer, {{}, farCorner(size_)}};
        VkImage image = images_[index];
        transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL);
        vkCmdBlitImage(commands, canvas.color.handle, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, image,
                       VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL, 1, &whole, VK_FILTER_NEAREST);
        transition(commands, image, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
    });
}

void Swapchain::present(uint32_t index) {
    const VkPresentInfoKHR info{.sType = VK_STRUCTURE_TYPE_PRESENT_INFO_KHR,
                                .swapchainCount = 1,
                                .pSwapchains = &handle_,
                                .pImageIndices = &index};
    const VkResult result = vkQueuePresentKHR(gpu_.queue, &info);
    if (result == VK_ERROR_OUT_OF_DATE_KHR || result == VK_SUBOPTIMAL_KHR) return rebuild();
    check(result);
}

void Swapchain::show(const Canvas& canvas) {
    const uint32_t index = acquire();
    fill(index, canvas);
    present(index);
}

}  // namespace kit
