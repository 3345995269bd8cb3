// The layer's record of each instance and device.
#pragma once

#include <memory>
#include <set>
#include <string>
#include <unordered_map>
#include <vector>

#include "capture/background_task.hpp"
#include "capture/guarded.hpp"
#include "capture/hooks/descriptor_templates.hpp"
#include "capture/hooks/live_pipeline_state.hpp"
#include "capture/object_table.hpp"
#include "capture/session.hpp"
#include "capture/work/present_copier.hpp"
#include "capture/work/shared_content.hpp"
#include "capture/work/work_tracker.hpp"
#include "schema/api/descriptor_places.hpp"
#include "schema/api/dispatch_table.hpp"

namespace pcap::capture {

template <class Handle>
constexpr VkObjectType kTypeOf = VK_OBJECT_TYPE_UNKNOWN;
// clang-format off
template <> inline constexpr VkObjectType kTypeOf<VkAccelerationStructureKHR> = VK_OBJECT_TYPE_ACCELERATION_STRUCTURE_KHR;
template <> inline constexpr VkObjectType kTypeOf<VkBuffer> = VK_OBJECT_TYPE_BUFFER;
template <> inline constexpr VkObjectType kTypeOf<VkBufferView> = VK_OBJECT_TYPE_BUFFER_VIEW;
template <> inline constexpr VkObjectType kTypeOf<VkCommandPool> = VK_OBJECT_TYPE_COMMAND_POOL;
template <> inline constexpr VkObjectType kTypeOf<VkDescriptorPool> = VK_OBJECT_TYPE_DESCRIPTOR_POOL;
template <> inline constexpr VkObjectType kTypeOf<VkDescriptorSet> = VK_OBJECT_TYPE_DESCRIPTOR_SET;
template <> inline constexpr VkObjectType kTypeOf<VkDescriptorSetLayout> = VK_OBJECT_TYPE_DESCRIPTOR_SET_LAYOUT;
template <> inline constexpr VkObjectType kTypeOf<VkDevice> = VK_OBJECT_TYPE_DEVICE;
template <> inline constexpr VkObjectType kTypeOf<VkDeviceMemory> = VK_OBJECT_TYPE_DEVICE_MEMORY;
template <> inline constexpr VkObjectType kTypeOf<VkEvent> = VK_OBJECT_TYPE_EVENT;
template <> inline constexpr VkObjectType kTypeOf<VkFence> = VK_OBJECT_TYPE_FENCE;
template <> inline constexpr VkObjectType kTypeOf<VkFramebuffer> = VK_OBJECT_TYPE_FRAMEBUFFER;
template <> inline constexpr VkObjectType kTypeOf<VkImage> = VK_OBJECT_TYPE_IMAGE;
template <> inline constexpr VkObjectType kTypeOf<VkImageView> = VK_OBJECT_TYPE_IMAGE_VIEW;
template <> inline constexpr VkObjectType kTypeOf<VkIndirectExecutionSetEXT> = VK_OBJECT_TYPE_INDIRECT_EXECUTION_SET_EXT;
template <> inline constexpr VkObjectType kTypeOf<VkPipeline> = VK_OBJECT_TYPE_PIPELINE;
template <> inline constexpr VkObjectType kTypeOf<VkQueryPool> = VK_OBJECT_TYPE_QUERY_POOL;
template <> inline constexpr VkObjectType kTypeOf<VkQueue> = VK_OBJECT_TYPE_QUEUE;
template <> inline constexpr VkObjectType kTypeOf<VkRenderPass> = VK_OBJECT_TYPE_RENDER_PASS;
template <> inline constexpr VkObjectType kTypeOf<VkSemaphore> = VK_OBJECT_TYPE_SEMAPHORE;
template <> inline constexpr VkObjectType kTypeOf<VkShaderEXT> = VK_OBJECT_TYPE_SHADER_EXT;
template <> inline constexpr VkObjectType kTypeOf<VkShaderModule> = VK_OBJECT_TYPE_SHADER_MODULE;
template <> inline constexpr VkObjectType kTypeOf<VkSwapchainKHR> = VK_OBJECT_TYPE_SWAPCHAIN_KHR;
// clang-format on

struct Instance {
    Session& session;
    VkInstance handle = VK_NULL_HANDLE;
    uint32_t apiVersion = VK_API_VERSION_1_0;
    bool hasProperties2 = false;
    std::set<std::string, std::less<>> extensions{};  // that the program enabled
    PFN_vkGetInstanceProcAddr nextProcAddr = nullptr;
    DispatchTable next;
    ObjectTable objects;
    Guarded<std::unordered_map<VkPhysicalDevice, std::vector<VkExtensionProperties>>> deviceExtensions{};
};

// Which of the capture-replay features the layer has turned on.
struct CaptureReplay {
    bool ofBuffers = false;
    bool ofStructures = false;
};

// The latest semaphores that the program has destroyed, and the driver not yet.
struct RetiredSemaphores {
    std::array<VkSemaphore, 64> handles{};
    size_t count = 0;
};

struct Device {
    Device(Instance& owner, VkPhysicalDevice physical, VkDevice created, PFN_vkGetDeviceProcAddr procAddr);

    template <class Handle>
    ObjectId id(Handle object) const {
        static_assert(kTypeOf<Handle> != VK_OBJECT_TYPE_UNKNOWN);
        return objects.find(kTypeOf<Handle>, bitsOf(object)).id;
    }

    // This device as the layer's own records name it.
    VkDevice inTrace() const { return handleFrom<VkDevice>(id(handle)); }

    bool isCpu() const { return properties.deviceType == VK_PHYSICAL_DEVICE_TYPE_CPU; }
    uint32_t familyOf(VkQueue queue) { return (*familiesOfQueues.lock())[queue]; }

    // Calls the driver, or the next layer: device.call<args::vkResetFences>(1, &fence).
    template <class Arguments, class... Values>
    auto call(Values... values) const {
        return next.get<Arguments>()(handle, values...);
    }

    Instance& instance;
    Session& session;
    VkPhysicalDevice physicalDevice;
    VkDevice handle;
    PFN_vkGetDeviceProcAddr nextProcAddr;
    DispatchTable next;
    VkPhysicalDeviceProperties properties{};
    VkPhysicalDeviceMemoryProperties memoryProperties{};
    std::vector<VkQueueFamilyProperties> queueFamilies;
    CaptureReplay captureReplay;
    std::atomic<bool> marksPlainBuffers = false;  // for replay, and not only sparse ones

    DescriptorSizes descriptorSizes;
    std::atomic<bool> hasLinearImages = false;
    std::atomic<bool> sharesAnything = false;  // with another process

    ObjectTable objects;
    Guarded<Sharing> sharing;
    Guarded<RetiredSemaphores> retiredSemaphores;
    Guarded<std::unordered_map<ObjectId, std::vector<SubpassAttachments>>> renderPasses;
    Guarded<DescriptorTemplates> templates;
    Guarded<std::unordered_map<VkQueue, uint32_t>> familiesOfQueues;
    Guarded<WorkTracker> tracker;
    PresentCopier presents;
    BackgroundTask memoryPoller;  // last, so that it ends before what it uses
};

std::vector<VkQueueFamilyProperties> queueFamiliesOf(const Instance& instance,
                                                     VkPhysicalDevice physicalDevice);

// By any dispatchable handle that belongs to it.
Instance* findInstance(const void* handle) noexcept;
Device* findDevice(const void* handle) noexcept;

Instance& publish(std::unique_ptr<Instance> instance);
Device& publish(std::unique_ptr<Device> device);
std::unique_ptr<Instance> withdraw(const Instance& instance);
std::unique_ptr<Device> withdraw(const Device& device);

}  // namespace pcap::capture
