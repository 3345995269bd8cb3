// Vulkan objects that the layer makes for itself. They are not in the trace. A failure is an Error.
#pragma once

#include <vulkan/vulkan_core.h>

#include <functional>
#include <span>
#include <vector>

namespace pcap::capture {

struct Device;

void requireSuccess(VkResult result);

// Destroys what it was given, the latest first.
class Cleanup {
public:
    Cleanup() = default;
    Cleanup(const Cleanup&) = delete;
    Cleanup& operator=(const Cleanup&) = delete;
    ~Cleanup() {
        for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) (*step)();
    }

    void add(std::function<void()> step) { steps_.push_back(std::move(step)); }

    // make<args::vkCreateFence, args::vkDestroyFence, VkFence>(device, info)
    template <class Create, class Destroy, class Handle, class Owner, class Info>
    Handle make(const Owner& device, const Info& info) {
        Handle handle = VK_NULL_HANDLE;
        requireSuccess(device.template call<Create>(&info, nullptr, &handle));
        add([&device, handle] { device.template call<Destroy>(handle, nullptr); });
        return handle;
    }

private:
    std::vector<std::function<void()>> steps_;
};

// For what the device writes and the host reads.
class ResultBuffer {
public:
    ResultBuffer(const Device& device, VkDeviceSize size, VkBufferUsageFlags usage);

    VkBuffer handle() const { return buffer_; }
    VkDeviceSize size() const { return bytes_.size(); }
    // Once the device is done.
    std::span<const std::byte> read() const;

private:
    const Device& device_;
    Cleanup cleanup_;
    VkBuffer buffer_ = VK_NULL_HANDLE;
    VkDeviceMemory memory_ = VK_NULL_HANDLE;
    std::span<const std::byte> bytes_;
};

// With a pool of its own.
class OwnCommands {
public:
    OwnCommands(const Device& device, uint32_t family);

    uint32_t family() const { return family_; }
    // The last recording must not be pending.
    VkCommandBuffer record(const std::function<void(VkCommandBuffer)>& commands) const;

private:
    const Device& device_;
    uint32_t family_;
    Cleanup cleanup_;
    VkCommandPool pool_ = VK_NULL_HANDLE;
    VkCommandBuffer buffer_ = VK_NULL_HANDLE;
};

}  // namespace pcap::capture
