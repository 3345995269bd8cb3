#pragma once

#include <map>
#include <optional>
#include <span>
#include <vector>

#include "schema/api/call.hpp"

namespace pcap::capture {

struct Device;

// Copies swapchain images to the host just before they are presented, for the reference.
class PresentCopier {
public:
    explicit PresentCopier(Device& device) : device_(device) {}
    PresentCopier(const PresentCopier&) = delete;
    PresentCopier& operator=(const PresentCopier&) = delete;
    ~PresentCopier();

    void addQueue(VkQueue queue, uint32_t family) { families_[queue] = family; }
    // Only for a swapchain whose images can be copied from.
    void addSwapchain(VkSwapchainKHR handle, const VkSwapchainCreateInfoKHR& info);
    void removeSwapchain(VkSwapchainKHR handle);

    // Waits for the present's semaphores and signals them again, so that the present goes on as it is.
    void copy(VkQueue queue, const VkPresentInfoKHR& present);
    // What copy() took from this swapchain, once.
    std::optional<std::span<const std::byte>> take(VkSwapchainKHR handle);

private:
    struct Swapchain {
        std::vector<VkImage> images;
        VkExtent2D extent{};
        uint32_t layerCount = 0;
        VkBuffer buffer = VK_NULL_HANDLE;
        VkDeviceMemory memory = VK_NULL_HANDLE;
        std::span<const std::byte> bytes;
        bool hasCopy = false;
    };
    struct Commands {
        VkCommandPool pool = VK_NULL_HANDLE;
        VkCommandBuffer buffer = VK_NULL_HANDLE;
        VkFence fence = VK_NULL_HANDLE;
    };

    void createBuffer(Swapchain& swapchain, VkDeviceSize size);
    const Commands& commandsFor(uint32_t family);
    void recordCopy(VkCommandBuffer commands, const Swapchain& swapchain, VkImage image) const;
    bool submitAndWait(VkQueue queue, const Commands& commands, const VkPresentInfoKHR& present) const;

    Device& device_;
    std::map<VkQueue, uint32_t> families_;
    std::map<VkSwapchainKHR, Swapchain> swapchains_;
    std::map<uint32_t, Commands> commands_;  // by queue family
    bool hasGivenUp_ = false;
};

}  // namespace pcap::capture
