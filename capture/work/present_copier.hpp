#pragma once

#include <deque>
#include <map>
#include <memory>

#include "capture/background_task.hpp"
#include "capture/guarded.hpp"
#include "capture/work/own_objects.hpp"

namespace pcap::capture {

// Whether the surface and the format allow a usage that the layer would add.
bool allowsUsage(const Device& device, const VkSwapchainCreateInfoKHR& info, VkImageUsageFlags usage);

// Copies swapchain images to the host just before they are presented, and records their references once the
// copies are done. The program does not wait for that. Any thread may call it.
class PresentCopier {
public:
    struct Swapchain;

    explicit PresentCopier(Device& device);
    PresentCopier(const PresentCopier&) = delete;
    PresentCopier& operator=(const PresentCopier&) = delete;
    ~PresentCopier();

    // Only for a swapchain whose images can be copied from.
    void addSwapchain(VkSwapchainKHR handle, const VkSwapchainCreateInfoKHR& info);
    // Its presents may wait for semaphores that live as long as what is returned.
    std::shared_ptr<Swapchain> removeSwapchain(VkSwapchainKHR handle);
    // Before a call is recorded that presents the image again, or destroys it.
    void finishImage(VkSwapchainKHR handle, uint32_t index);
    void finishSwapchain(VkSwapchainKHR handle);

    // Returns the semaphore that the present must wait for in the place of its own, or null if nothing is
    // copied.
    VkSemaphore copy(VkQueue queue, const VkPresentInfoKHR& present);
    // Records the references of the copies that are done, and leaves the others to a thread.
    void recordFinished();

    // For a snapshot, which may not touch an image that the window system has. The pixels are empty if its
    // latest present was not copied.
    bool hasAllImages();
    std::span<const std::byte> latestPixels(VkSwapchainKHR handle, uint32_t index);

private:
    struct Slot;

    std::shared_ptr<Slot> slotOf(VkSwapchainKHR handle, uint32_t index);
    bool submitCopy(VkQueue queue, const Swapchain& swapchain, Slot& slot,
                    std::span<const VkSemaphore> waits);
    void recordCopy(VkCommandBuffer commands, const Swapchain& swapchain, const Slot& slot) const;
    void finish(Slot& slot) noexcept;
    bool finishOldest();

    Device& device_;
    Guarded<std::map<VkSwapchainKHR, std::shared_ptr<Swapchain>>> swapchains_;
    Guarded<std::deque<std::shared_ptr<Slot>>> pending_;
    BackgroundTask waiter_;
};

}  // namespace pcap::capture
