// The Vulkan set-up that the samples and test programs share, so that each shows only its own point.
#pragma once

#include <vulkan/vulkan.h>

#include <cstdint>
#include <functional>
#include <vector>

namespace kit {

// Throws on an error code, naming the place. (Clang 14 has no std::source_location.)
void check(VkResult result, const char* function = __builtin_FUNCTION(), int line = __builtin_LINE());

struct GpuOptions {
    uint32_t apiVersion = VK_API_VERSION_1_3;
    std::vector<const char*> instanceExtensions;
    std::vector<const char*> deviceExtensions;
    const void* features = nullptr;              // the pNext chain of VkDeviceCreateInfo
    VkInstance sharedInstance = VK_NULL_HANDLE;  // another Gpu's, to use instead of a new one
    bool withAllQueues = false;                  // for vkGetDeviceQueue
};

// The first device and one queue. It destroys what it owns, newest first. For one thread at a time.
class Gpu {
public:
    explicit Gpu(const GpuOptions& options = {});
    ~Gpu();
    Gpu(const Gpu&) = delete;
    Gpu& operator=(const Gpu&) = delete;

    void onDestruction(std::function<void()> cleanUp);
    size_t ownedCount() const { return cleanUps_.size(); }
    // Keeps that many of the oldest objects.
    void destroyAllBut(size_t count);

    template <class Handle>
    using Destroy = void (*)(VkDevice, Handle, const VkAllocationCallbacks*);

    template <class Handle>
    Handle own(Handle handle, Destroy<Handle> destroy) {
        onDestruction([=, this] { destroy(device, handle, nullptr); });
        return handle;
    }

    // gpu.create(vkCreateFence, vkDestroyFence, {VK_STRUCTURE_TYPE_FENCE_CREATE_INFO})
    template <class Info, class Handle>
    Handle create(VkResult (*make)(VkDevice, const Info*, const VkAllocationCallbacks*, Handle*),
                  Destroy<Handle> destroy, const Info& info, const char* function = __builtin_FUNCTION(),
                  int line = __builtin_LINE()) {
        Handle handle = VK_NULL_HANDLE;
        check(make(device, &info, nullptr, &handle), function, line);
        return own(handle, destroy);
    }

    // For commands that the loader does not export; see KIT_LOAD.
    PFN_vkVoidFunction load(const char* command) const;
    VkPhysicalDeviceLimits limits() const;
    std::vector<VkQueueFamilyProperties> queueFamilies() const;

    VkFence makeFence();
    VkCommandPool makeCommandPool();
    VkCommandBuffer allocateCommands(VkCommandBufferLevel level = VK_COMMAND_BUFFER_LEVEL_PRIMARY,
                                     VkCommandPool pool = VK_NULL_HANDLE) const;

    using Recorder = std::function<void(VkCommandBuffer)>;
    // A new primary buffer that may be submitted many times. It ends with a barrier that lets the host and
    // later work see what it wrote.
    VkCommandBuffer record(const Recorder& recorder) const;
    void submit(VkCommandBuffer commands, VkFence fence = VK_NULL_HANDLE) const;
    void submitAndWait(VkCommandBuffer commands) const;
    // Records, submits, waits and frees.
    void run(const Recorder& recorder) const;

    VkInstance instance = VK_NULL_HANDLE;
    VkPhysicalDevice physicalDevice = VK_NULL_HANDLE;
    VkDevice device = VK_NULL_HANDLE;
    uint32_t queueFamily = 0;
    VkQueue queue = VK_NULL_HANDLE;

private:
    std::vector<std::function<void()>> cleanUps_;
    VkCommandPool commandPool_ = VK_NULL_HANDLE;
    VkFence fence_ = VK_NULL_HANDLE;
    bool ownsInstance_;
};

void beginCommands(VkCommandBuffer commands, VkCommandBufferUsageFlags usage = 0,
                   const VkCommandBufferInheritanceInfo* inheritance = nullptr);

// Everything before it, then everything after it, the host included.
void fullBarrier(VkCommandBuffer commands);

}  // namespace kit

// KIT_LOAD(gpu, vkCmdPushDescriptorSetKHR)(commands, ...)
#define KIT_LOAD(gpu, command) reinterpret_cast<PFN_##command>((gpu).load(#command))
