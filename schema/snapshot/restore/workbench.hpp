#pragma once

#include <functional>
#include <map>
#include <optional>

#include "schema/snapshot/device_state.hpp"
#include "schema/snapshot/own_memory.hpp"

namespace pcap::snapshot {

// Work of a snapshot's own on one device: either on the driver, to read the state, or in the trace, to make
// it again.
class Workbench {
public:
    // `driver` is null for the trace.
    Workbench(const DeviceState& device, CallSink& sink, const CallBuilder::NewId& newId, Driver* driver)
        : calls(sink, newId),
          memory{calls, driver, device.handle, device.memoryProperties},
          device_(device),
          sink_(sink),
          newId_(newId) {}

    // Submits the commands between full barriers, and waits for them.
    void run(uint32_t family, const std::function<void(VkCommandBuffer)>& record);
    // For copies both ways, and for shaders. It has at least so many bytes.
    const OwnBuffer& staging(uint64_t size);
    // Only in the trace.
    void write(VkDeviceMemory target, uint64_t offset, std::span<const std::byte> bytes);
    void changeLayout(VkCommandBuffer commands, VkImage image, const VkImageSubresourceRange& range,
                      VkImageLayout from, VkImageLayout to);
    // For objects that go sooner than the others.
    CallBuilder newBuilder() const { return {sink_, newId_}; }
    void finish();

    CallBuilder calls;
    OwnMemory memory;

private:
    const DeviceState& device_;
    CallSink& sink_;
    CallBuilder::NewId newId_;
    std::map<uint32_t, VkCommandBuffer> commandBuffers_;  // by family
    CallBuilder stagingCalls_ = newBuilder();
    OwnBuffer staging_;
};

}  // namespace pcap::snapshot
