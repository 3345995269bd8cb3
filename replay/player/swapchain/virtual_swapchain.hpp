#pragma once

#include <deque>
#include <list>

#include "replay/player/memory/allocation.hpp"
#include "replay/player/outputs.hpp"
#include "replay/player/own_commands.hpp"

namespace pcap::player {

VkImageCreateInfo imageInfoFor(const VkSwapchainCreateInfoKHR& info);

// Ordinary images in a swapchain's place. The trace says which one each acquire gave.
class VirtualSwapchain {
public:
    VirtualSwapchain(const Device& device, const VkSwapchainCreateInfoKHR& info);

    // Frames will come in the format that has red and blue the other way round.
    void swapRedAndBlue(VkFormat tracedFormat) { shape_.format = tracedFormat; }

    // The usage that the program asked for. The images have one more, to be copied from.
    VkImageUsageFlags usage() const { return usage_; }
    const PcapImageShape& shape() const { return shape_; }
    size_t imageCount() const { return images_.size(); }

    // Makes the images up to that one if they are not there yet.
    VkImage image(uint32_t index);
    std::shared_ptr<Allocation> memory(uint32_t index);
    // What its images are made with.
    VkImageCreateInfo imageInfo(Arena& arena) const;

    // Starts to copy a presented image to the host, after the queue's work so far.
    void fetch(const Queue& queue, uint32_t index, const Output& output);
    // Delivers the copies whose queues are not blocked.
    void deliver(Outputs& outputs);
    bool hasUndelivered() const { return !fetching_.empty(); }

private:
    struct Image {
        OwnedImage image;
        std::shared_ptr<Allocation> memory;
    };

    struct Copy {
        Copy(const Device& device, const Queue& queue, uint64_t size);

        OwnedBuffer buffer;
        Allocation memory;
        OwnCommands own;
        Output output;
    };

    void changeLayout(VkCommandBuffer commands, VkImage image, VkImageLayout from, VkImageLayout to) const;

    const Device& device_;
    VkImageUsageFlags usage_;
    VkImageCreateInfo imageInfo_;
    std::vector<uint32_t> queueFamilies_;
    std::vector<VkFormat> viewFormats_;
    PcapImageShape shape_;
    std::deque<Image> images_;
    std::list<Copy> fetching_;
    std::list<Copy> spare_;
};

}  // namespace pcap::player
