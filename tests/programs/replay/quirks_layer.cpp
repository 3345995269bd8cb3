// A layer that makes a software driver behave as others do. It serves one instance and device at a time.
// QUIRK in the environment is one of:
//   crash, hang, lose   the second vkQueueSubmit with a batch does that
//   drift               each new device fills buffers with another value
#include <vulkan/vk_layer.h>

#include <chrono>
#include <cstdlib>
#include <string_view>
#include <thread>

namespace {

PFN_vkGetInstanceProcAddr nextInstanceFunction;
PFN_vkGetDeviceProcAddr nextDeviceFunction;
VkInstance theInstance;
VkDevice theDevice;
uint32_t deviceCount;
uint32_t submitCount;

#define NEXT(name) reinterpret_cast<PFN_##name>(nextDeviceFunction(theDevice, #name))

bool hasQuirk(std::string_view name) {
    const char* quirk = std::getenv("QUIRK");
    return quirk != nullptr && name == quirk;
}

void require(bool condition) {
    if (!condition) std::abort();
}

// Takes this layer's link off the loader's list.
template <class Links>
auto* takeLink(const void* chain, VkStructureType sType) {
    auto* links = static_cast<Links*>(const_cast<void*>(chain));
    while (links->sType != sType || links->function != VK_LAYER_LINK_INFO) {
        links = static_cast<Links*>(const_cast<void*>(links->pNext));
    }
    auto* link = links->u.pLayerInfo;
    links->u.pLayerInfo = link->pNext;
    return link;
}

VkResult createInstance(const VkInstanceCreateInfo* info, const VkAllocationCallbacks* allocator,
                        VkInstance* instance) {
    nextInstanceFunction =
        takeLink<VkLayerInstanceCreateInfo>(info->pNext, VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO)
            ->pfnNextGetInstanceProcAddr;
    const VkResult result = reinterpret_cast<PFN_vkCreateInstance>(
        nextInstanceFunction(nullptr, "vkCreateInstance"))(info, allocator, instance);
    theInstance = *instance;
    return result;
}

VkResult createDevice(VkPhysicalDevice physical, const VkDeviceCreateInfo* info,
                      const VkAllocationCallbacks* allocator, VkDevice* device) {
    nextDeviceFunction =
        takeLink<VkLayerDeviceCreateInfo>(info->pNext, VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO)
            ->pfnNextGetDeviceProcAddr;
    const VkResult result = reinterpret_cast<PFN_vkCreateDevice>(
        nextInstanceFunction(theInstance, "vkCreateDevice"))(physical, info, allocator, device);
    theDevice = *device;
    ++deviceCount;
    return result;
}

VkResult queueSubmit(VkQueue queue, uint32_t count, const VkSubmitInfo* batches, VkFence fence) {
    if (count != 0 && ++submitCount == 2) {
        require(!hasQuirk("crash"));
        while (hasQuirk("hang")) std::this_thread::sleep_for(std::chrono::seconds(1));
        if (hasQuirk("lose")) return VK_ERROR_DEVICE_LOST;
    }
    return NEXT(vkQueueSubmit)(queue, count, batches, fence);
}

void fillBuffer(VkCommandBuffer commands, VkBuffer buffer, VkDeviceSize offset, VkDeviceSize size,
                uint32_t value) {
    NEXT(vkCmdFillBuffer)(commands, buffer, offset, size, value + (hasQuirk("drift") ? deviceCount - 1 : 0));
}

PFN_vkVoidFunction findOwn(std::string_view name);

PFN_vkVoidFunction getDeviceFunction(VkDevice device, const char* name) {
    const PFN_vkVoidFunction own = findOwn(name);
    return own != nullptr ? own : nextDeviceFunction(device, name);
}

PFN_vkVoidFunction getInstanceFunction(VkInstance instance, const char* name) {
    const PFN_vkVoidFunction own = findOwn(name);
    return own != nullptr || nextInstanceFunction == nullptr ? own : nextInstanceFunction(instance, name);
}

PFN_vkVoidFunction findOwn(std::string_view name) {
    const auto untyped = [](auto* function) { return reinterpret_cast<PFN_vkVoidFunction>(function); };
    if (name == "vkGetDeviceProcAddr") return untyped(getDeviceFunction);
    if (name == "vkCreateInstance") return untyped(createInstance);
    if (name == "vkCreateDevice") return untyped(createDevice);
    if (name == "vkQueueSubmit") return untyped(queueSubmit);
    if (name == "vkCmdFillBuffer") return untyped(fillBuffer);
    return nullptr;
}

}  // namespace

extern "C" __attribute__((visibility("default"))) VkResult vkNegotiateLoaderLayerInterfaceVersion(
    VkNegotiateLayerInterface* pVersionStruct) {
    pVersionStruct->loaderLayerInterfaceVersion = 2;
    pVersionStruct->pfnGetInstanceProcAddr = getInstanceFunction;
    pVersionStruct->pfnGetDeviceProcAddr = getDeviceFunction;
    return VK_SUCCESS;
}
