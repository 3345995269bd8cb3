#include "samples/kit/gpu.hpp"

#include <algorithm>
#include <stdexcept>
#include <string>

namespace kit {
namespace {

VkInstance makeInstance(const GpuOptions& options) {
    const VkApplicationInfo application{.sType = VK_STRUCTURE_TYPE_APPLICATION_INFO,
                                        .pApplicationName = "pcap sample",
                                        .apiVersion = options.apiVersion};
    const VkInstanceCreateInfo info{
        .sType = VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO,
        .pApplicationInfo = &application,
        .enabledExtensionCount = static_cast<uint32_t>(options.instanceExtensions.size()),
        .ppEnabledExtensionNames = options.instanceExtensions.data()};
    VkInstance instance = VK_NULL_HANDLE;
    check(vkCreateInstance(&info, nullptr, &instance));
    return instance;
}

uint32_t findGeneralQueueFamily(const std::vector<VkQueueFamilyProperties>& families) {
    constexpr VkQueueFlags kNeeded = VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT;
    for (uint32_t family = 0; family < families.size(); ++family) {
        if ((families[family].queueFlags & kNeeded) == kNeeded) return family;
    }
    throw std::runtime_error("the device has no queue for both graphics and compute");
}

}  // namespace

void check(VkResult result, const char* function, int line) {
    if (result >= VK_SUCCESS) return;
    throw std::runtime_error("Vulkan error " + std::to_string(result) + " in " + function + ", line " +
                             std::to_string(line));
}

Gpu::Gpu(const GpuOptions& options)
    : instance(options.sharedInstance ? options.sharedInstance : makeInstance(options)),
      ownsInstance_(!options.sharedInstance) {
    uint32_t count = 1;
    check(vkEnumeratePhysicalDevices(instance, &count, &physicalDevice));
    if (count == 0) throw std::runtime_error("there is no Vulkan device");
    const std::vector<VkQueueFamilyProperties> families = queueFamilies();
    queueFamily = findGeneralQueueFamily(families);

    const std::vector<float> priorities(64, 1);
    std::vector<VkDeviceQueueCreateInfo> queues;
    for (uint32_t family = 0; family < families.size(); ++family) {
        if (family != queueFamily && !options.withAllQueues) continue;
        queues.push_back(
            {.sType = VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO,
             .queueFamilyIndex = family,
             .queueCount = options.withAllQueues ? std::min(families[family].queueCount, 64U) : 1,
             .pQueuePriorities = priorities.data()});
    }
    const VkDeviceCreateInfo info{
        .sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
        .pNext = options.features,
        .queueCreateInfoCount = static_cast<uint32_t>(queues.size()),
        .pQueueCreateInfos = queues.data(),
        .enabledExtensionCount = static_cast<uint32_t>(options.deviceExtensions.size()),
        .ppEnabledExtensionNames = options.deviceExtensions.data()};
    check(vkCreateDevice(physicalDevice, &info, nullptr, &device));
    vkGetDeviceQueue(device, queueFamily, 0, &queue);
    commandPool_ = makeCommandPool();
    fence_ = makeFence();
}

Gpu::~Gpu() {
    vkDeviceWaitIdle(device);
    destroyAllBut(0);
    vkDestroyDevice(device, nullptr);
    if (ownsInstance_) vkDestroyInstance(instance, nullptr);
}

void Gpu::onDestruction(std::function<void()> cleanUp) {
    cleanUps_.push_back(std::move(cleanUp));
}

void Gpu::destroyAllBut(size_t count) {
    for (; cleanUps_.size() > count; cleanUps_.pop_back()) cleanUps_.back()();
}

PFN_vkVoidFunction Gpu::load(const char* command) const {
    PFN_vkVoidFunction function = vkGetDeviceProcAddr(device, command);
    if (!function) function = vkGetInstanceProcAddr(instance, command);
    if (!function) throw std::runtime_error(std::string("the driver has no ") + command);
    return function;
}

VkPhysicalDeviceLimits Gpu::limits() const {
    VkPhysicalDeviceProperties properties;
    vkGetPhysicalDeviceProperties(physicalDevice, &properties);
    return properties.limits;
}

std::vector<VkQueueFamilyProperties> Gpu::queueFamilies() const {
    uint32_t count = 0;
    vkGetPhysicalDeviceQueueFamilyProperties(physicalDevice, &count, nullptr);
    std::vector<VkQueueFamilyProperties> families(count);
    vkGetPhysicalDeviceQueueFamilyProperties(physicalDevice, &count, families.data());
    return families;
}

VkFence Gpu::makeFence() {
    return create(vkCreateFence, vkDestroyFence, {VK_STRUCTURE_TYPE_FENCE_CREATE_INFO});
}

VkCommandPool Gpu::makeCommandPool() {
    return create(vkCreateCommandPool, vkDestroyCommandPool,
                  {.sType = VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO,
                   .flags = VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT,
                   .queueFamilyIndex = queueFamily});
}

VkCommandBuffer Gpu::allocateCommands(VkCommandBufferLevel level, VkCommandPool pool) const {
    const VkCommandBufferAllocateInfo info{.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
                                           .commandPool = pool ? pool : commandPool_,
                                           .level = level,
                                           .commandBufferCount = 1};
    VkCommandBuffer commands = VK_NULL_HANDLE;
    check(vkAllocateCommandBuffers(device, &info, &commands));
    return commands;
}

VkCommandBuffer Gpu::record(const Recorder& recorder) const {
    VkCommandBuffer commands = allocateCommands();
    beginCommands(commands);
    recorder(commands);
    fullBarrier(commands);
    check(vkEndCommandBuffer(commands));
    return commands;
}

void Gpu::submit(VkCommandBuffer commands, VkFence fence) const {
    const VkSubmitInfo info{
        .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands};
    check(vkQueueSubmit(queue, 1, &info, fence));
}

void Gpu::submitAndWait(VkCommandBuffer commands) const {
    submit(commands, fence_);
    check(vkWaitForFences(device, 1, &fence_, VK_TRUE, UINT64_MAX));
    check(vkResetFences(device, 1, &fence_));
}

void Gpu::run(const Recorder& recorder) const {
    VkCommandBuffer commands = record(recorder);
    submitAndWait(commands);
    vkFreeCommandBuffers(device, commandPool_, 1, &commands);
}

void beginCommands(VkCommandBuffer commands, VkCommandBufferUsageFlags usage,
                   const VkCommandBufferInheritanceInfo* inheritance) {
    const VkCommandBufferBeginInfo info{.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO,
                                        .flags = usage,
                                        .pInheritanceInfo = inheritance};
    check(vkBeginCommandBuffer(commands, &info));
}

void fullBarrier(VkCommandBuffer commands) {
    const VkMemoryBarrier barrier{
        .sType = VK_STRUCTURE_TYPE_MEMORY_BARRIER,
        .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
        .dstAccessMask = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT | VK_ACCESS_HOST_READ_BIT};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                         VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &barrier, 0,
                         nullptr, 0, nullptr);
}

}  // namespace kit
