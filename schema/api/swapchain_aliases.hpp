// Images that a program makes itself, and binds to the memory of a swapchain's images.
#pragma once

#include "schema/api/api.hpp"

namespace pcap {

// Null for an ordinary image.
inline VkSwapchainKHR swapchainOf(const VkImageCreateInfo& info) {
    const auto* link = findInChain<VkImageSwapchainCreateInfoKHR>(
        info.pNext, VK_STRUCTURE_TYPE_IMAGE_SWAPCHAIN_CREATE_INFO_KHR);
    return link != nullptr ? link->swapchain : VK_NULL_HANDLE;
}

// Null for a bind to ordinary memory.
inline const VkBindImageMemorySwapchainInfoKHR* swapchainBindingOf(const VkBindImageMemoryInfo& bind) {
    const auto* link = findInChain<VkBindImageMemorySwapchainInfoKHR>(
        bind.pNext, VK_STRUCTURE_TYPE_BIND_IMAGE_MEMORY_SWAPCHAIN_INFO_KHR);
    return link != nullptr && link->swapchain != VK_NULL_HANDLE ? link : nullptr;
}

}  // namespace pcap
