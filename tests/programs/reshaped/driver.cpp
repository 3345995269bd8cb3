// What the device says of itself, and swapchains.
#include "tests/programs/reshaped/driver.hpp"

#include <algorithm>
#include <cstdio>
#include <vector>

namespace reshaped {
namespace {

void reshape(VkPhysicalDeviceProperties& properties) {
    std::snprintf(properties.deviceName, sizeof properties.deviceName, "Reshaped GPU");
    properties.deviceType = VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU;
    properties.deviceID = 1;
    VkPhysicalDeviceLimits& limits = properties.limits;
    limits.minUniformBufferOffsetAlignment = kOffsetAlignment;
    limits.minStorageBufferOffsetAlignment = kOffsetAlignment;
    limits.minTexelBufferOffsetAlignment = kOffsetAlignment;
    limits.nonCoherentAtomSize = kOffsetAlignment;
    limits.bufferImageGranularity = 1024;
}

void getProperties(VkPhysicalDevice physical, VkPhysicalDeviceProperties* properties) {
    REAL(vkGetPhysicalDeviceProperties)(physical, properties);
    reshape(*properties);
}

void getProperties2(VkPhysicalDevice physical, VkPhysicalDeviceProperties2* properties) {
    REAL(vkGetPhysicalDeviceProperties2)(physical, properties);
    reshape(properties->properties);
    reshapeRayProperties(properties->pNext);
}

VkResult listExtensions(VkPhysicalDevice physical, const char* layer, uint32_t* count,
                        VkExtensionProperties* extensions) {
    std::vector<VkExtensionProperties> all(1024);
    auto size = static_cast<uint32_t>(all.size());
    const VkResult result = REAL(vkEnumerateDeviceExtensionProperties)(physical, layer, &size, all.data());
    if (result != VK_SUCCESS) return result;
    all.resize(size);
    std::erase_if(all, [](const VkExtensionProperties& extension) {
        const std::string_view name = extension.extensionName;
        return name == VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME ||
               name == VK_EXT_MEMORY_BUDGET_EXTENSION_NAME;
    });
    size = static_cast<uint32_t>(all.size());
    *count = extensions == nullptr ? size : std::min(*count, size);
    if (extensions != nullptr) std::copy_n(all.begin(), *count, extensions);
    return *count < size ? VK_INCOMPLETE : VK_SUCCESS;
}

// A swapchain's images go by their indices backwards, so the last is acquired first.
uint32_t mirrored(VkDevice device, VkSwapchainKHR swapchain, uint32_t index) {
    uint32_t count = 0;
    REAL(vkGetSwapchainImagesKHR)(device, swapchain, &count, nullptr);
    return count - 1 - index;
}

VkResult getImages(VkDevice device, VkSwapchainKHR swapchain, uint32_t* count, VkImage* images) {
    const VkResult result = REAL(vkGetSwapchainImagesKHR)(device, swapchain, count, images);
    require(result != VK_INCOMPLETE, "a part of a swapchain's images was asked for");
    if (images != nullptr) std::reverse(images, images + *count);
    return result;
}

VkResult acquire(VkDevice device, VkSwapchainKHR swapchain, uint64_t timeout, VkSemaphore semaphore,
                 VkFence fence, uint32_t* index) {
    const VkResult result = REAL(vkAcquireNextImageKHR)(device, swapchain, timeout, semaphore, fence, index);
    if (result == VK_SUCCESS || result == VK_SUBOPTIMAL_KHR) *index = mirrored(device, swapchain, *index);
    return result;
}

VkResult acquire2(VkDevice device, const VkAcquireNextImageInfoKHR* info, uint32_t* index) {
    return acquire(device, info->swapchain, info->timeout, info->semaphore, info->fence, index);
}

VkResult presentMirrored(VkQueue queue, const VkPresentInfoKHR* info) {
    std::vector<uint32_t> indices;
    for (uint32_t entry = 0; entry < info->swapchainCount; ++entry) {
        indices.push_back(mirrored(deviceOf(queue), info->pSwapchains[entry], info->pImageIndices[entry]));
    }
    VkPresentInfoKHR real = *info;
    real.pImageIndices = indices.data();
    return present(queue, real);
}

}  // namespace

void addDeviceFunctions(Functions& own) {
    OWN(vkGetPhysicalDeviceProperties, getProperties);
    OWN(vkGetPhysicalDeviceProperties2, getProperties2);
    OWN(vkEnumerateDeviceExtensionProperties, listExtensions);
    OWN(vkGetSwapchainImagesKHR, getImages);
    OWN(vkAcquireNextImageKHR, acquire);
    OWN(vkAcquireNextImage2KHR, acquire2);
    OWN(vkQueuePresentKHR, presentMirrored);
}

}  // namespace reshaped

void forwarding::addOwnFunctions(Functions& own) {
    reshaped::addAddressFunctions(own);
    reshaped::addDeviceFunctions(own);
    reshaped::addMemoryFunctions(own);
    reshaped::addQueueFunctions(own);
    reshaped::addRayFunctions(own);
}
