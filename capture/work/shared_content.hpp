// What another process has written to buffers and images that it shares with this one.
#pragma once

#include <map>
#include <memory>
#include <set>

#include "capture/work/command_usage.hpp"

namespace pcap::capture {

struct Device;

struct Sharing {
    struct Resource {
        VkBuffer buffer = VK_NULL_HANDLE;
        VkDeviceSize size = 0;
        VkImage image = VK_NULL_HANDLE;
        VkImageCreateInfo imageInfo{};  // with no pointers that may be followed
        bool isForeign = false;  // in imported memory that the layer cannot compare, and never acquired
    };

    struct Timeline {
        VkSemaphore handle = VK_NULL_HANDLE;
        uint64_t known = 0;          // the highest value that is sure to be reached in a replay too
        std::set<uint64_t> own;      // higher ones that this process signals
        std::set<uint64_t> awaited;  // and that its work waits for
    };

    std::map<ObjectId, Resource> resources;  // that were created for sharing
    std::set<ObjectId> importedMemory;
    bool hasMappedMemory = false;
    std::map<ObjectId, Timeline> timelines;
    std::set<ObjectId> sharedTimelines;
    std::set<ObjectId> binarySemaphores;
    std::vector<std::shared_ptr<void>> unfinished;  // what the layer's own work may still be using
};

// Adds the command's barriers that acquire from outside.
void noteAcquisitions(const Device& device, const Call& command, CommandUsage& usage);

// Waits on the queue for the semaphores, leaves them signalled, and records what the resources then hold. The
// caller must be inside one of the program's calls on that queue. Returns false if the wait took too long.
bool recordSharedContent(Device& device, VkQueue queue, std::span<const VkSemaphore> semaphores,
                         std::span<const CommandUsage::Acquisition> acquisitions);

}  // namespace pcap::capture
