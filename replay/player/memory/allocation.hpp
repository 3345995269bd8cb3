#pragma once

#include <memory>
#include <span>

#include "replay/player/device.hpp"

namespace pcap::player {

// Zeros of this process, for a device to import.
struct HostPages {
    std::shared_ptr<std::byte> first;
    uint64_t size;
    uint64_t lead;  // the bytes before those of the allocation, which need not start a page
};

// Device memory that starts as zeros, and stays mapped if the host can see it.
class Allocation {
public:
    Allocation(const Device& device, const VkMemoryAllocateInfo& info);
    // Of the best type whose heap has room. `chain` becomes the pNext of the allocation.
    Allocation(const Device& device, const VkMemoryRequirements& needs, VkMemoryPropertyFlags required,
               VkMemoryPropertyFlags preferred, const void* chain = nullptr);

    Allocation(const Device& device, HostPages pages, const void* chain);

    bool isImported() const { return pages_.first != nullptr; }
    // What to add to an offset, to bind a resource there.
    uint64_t lead() const { return pages_.lead; }
    VkDeviceMemory handle() const { return memory_.get(); }
    uint64_t size() const { return size_; }
    bool suits(const VkMemoryRequirements& needs, uint64_t offset) const;

    // Mapped bytes with the device's writes in view. The range must lie in the allocation.
    std::span<std::byte> view(uint64_t offset, uint64_t size) const;
    // Shows the device what was written through a view.
    void flush(uint64_t offset, uint64_t size) const;

private:
    void prepare(const void* chain);
    VkMappedMemoryRange atomsAround(uint64_t offset, uint64_t size) const;
    void zeroFromHost() const;
    void zeroOnDevice() const;

    const Device& device_;
    uint64_t size_;
    uint32_t type_ = 0;
    VkMemoryPropertyFlags properties_ = 0;
    HostPages pages_{};  // outlives the memory
    Owned<VkDeviceMemory, args::vkFreeMemory> memory_;
    std::byte* mapped_ = nullptr;
};

OwnedBuffer createTransferTarget(const Device& device, uint64_t size);

VkMemoryRequirements requirementsOf(const Device& device, VkBuffer buffer);
VkMemoryRequirements requirementsOf(const Device& device, VkImage image, VkImageAspectFlagBits plane = {});

}  // namespace pcap::player
