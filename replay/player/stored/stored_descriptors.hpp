// How one device of a replay gets by with the descriptors that the program stored. docs/portability.md says
// what can be done.
#pragma once

#include "replay/player/context.hpp"
#include "replay/player/device_creation.hpp"
#include "replay/player/stored/descriptor_uses.hpp"
#include "replay/player/stored/twin.hpp"

namespace pcap::player {

class StoredDescriptors {
public:
    // Before the device is created. It ends the replay if the trace's heaps cannot be fitted to the device.
    StoredDescriptors(const Context& context, const Instance& instance, const Device& device,
                      const CapturedDevice& captured, const VkDeviceCreateInfo& info);

    Dictionary& dictionary();
    // The bytes that this device needs in a heap.
    uint64_t heapSizeOf(VkDescriptorType type) const;
    // All sets lie in one descriptor buffer, since a device need not let more be bound.
    const PooledBuffer& setBuffer();
    VkBufferUsageFlags setBufferUsage() const;
    Twin::Room takeSetRoom(uint64_t size);
    Twin::Room takeHeapRoom(uint64_t size, uint64_t alignment);

    const DescriptorUses& uses;
    DescriptorSizes sizes;  // in descriptor buffers
    VkPhysicalDeviceDescriptorBufferPropertiesEXT capturedBuffers;
    VkPhysicalDeviceDescriptorHeapPropertiesEXT heaps{};
    VkPhysicalDeviceDescriptorHeapPropertiesEXT capturedHeaps;
    // A heap's twin has each descriptor at this many times its captured offset, so that larger ones fit.
    uint32_t heapScale = 1;

private:
    void fitHeaps();
    uint32_t largestLiveSize() const;

    const Device& device_;
    PFN_vkGetPhysicalDeviceDescriptorSizeEXT getHeapSize_;
    Dictionary dictionary_;
    BufferPool setPool_;
    BufferPool heapPool_;
    BufferPool tablePool_;
    std::optional<PooledBuffer> setBuffer_;
    std::shared_ptr<RangeSet> freeInSetBuffer_ = std::make_shared<RangeSet>();
};

// Sets `device.stored`, if the device will have descriptor buffers or heaps. It follows planAddresses().
void planStoredDescriptors(const Context& context, const Instance& instance, Device& device,
                           const CapturedDevice* captured, const VkDeviceCreateInfo& info);

// Of the called device. It refuses the call if there are none.
StoredDescriptors& storedDescriptorsIn(const Context& context);

}  // namespace pcap::player
