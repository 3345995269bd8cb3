// The one symbol that the layer exports, and the look-up of its functions.
#include <vulkan/vk_layer.h>

#include "capture/device.hpp"
#include "capture/entry_points.hpp"

namespace pcap::capture {
namespace {

// A function that the next layer lacks stays missing, and one that is not recorded is passed through.
PFN_vkVoidFunction ownOrNext(std::string_view name, PFN_vkVoidFunction next) noexcept {
    try {
        const CommandInfo* command = next != nullptr ? findCommand(name) : nullptr;
        return command != nullptr ? entryPointOf(idOf(*command)) : next;
    } catch (const std::bad_alloc&) {
        return nullptr;
    }
}

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL getDeviceProcAddr(VkDevice handle, const char* name) {
    if (std::string_view(name) == "vkGetDeviceProcAddr")
        return reinterpret_cast<PFN_vkVoidFunction>(getDeviceProcAddr);
    const Device* device = handle != VK_NULL_HANDLE ? findDevice(handle) : nullptr;
    return device != nullptr ? ownOrNext(name, device->nextProcAddr(handle, name)) : nullptr;
}

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL getInstanceProcAddr(VkInstance handle, const char* name) {
    const std::string_view wanted = name;
    if (wanted == "vkGetInstanceProcAddr") return reinterpret_cast<PFN_vkVoidFunction>(getInstanceProcAddr);
    if (wanted == "vkGetDeviceProcAddr") return reinterpret_cast<PFN_vkVoidFunction>(getDeviceProcAddr);
    if (wanted == "vkCreateInstance") return entryPointOf(CommandId::vkCreateInstance);
    if (wanted == "vkCreateDevice") return entryPointOf(CommandId::vkCreateDevice);
    const Instance* instance = handle != VK_NULL_HANDLE ? findInstance(handle) : nullptr;
    return instance != nullptr ? ownOrNext(name, instance->nextProcAddr(handle, name)) : nullptr;
}

}  // namespace
}  // namespace pcap::capture

// On Windows, exports.def does this.
#ifdef _WIN32
#define PCAP_EXPORT
#else
#define PCAP_EXPORT __attribute__((visibility("default")))
#endif

extern "C" PCAP_EXPORT VKAPI_ATTR VkResult VKAPI_CALL
vkNegotiateLoaderLayerInterfaceVersion(VkNegotiateLayerInterface* pVersionStruct) {
    constexpr uint32_t kInterfaceVersion = 2;
    if (pVersionStruct->loaderLayerInterfaceVersion < kInterfaceVersion)
        return VK_ERROR_INITIALIZATION_FAILED;
    pVersionStruct->loaderLayerInterfaceVersion = kInterfaceVersion;
    pVersionStruct->pfnGetInstanceProcAddr = pcap::capture::getInstanceProcAddr;
    pVersionStruct->pfnGetDeviceProcAddr = pcap::capture::getDeviceProcAddr;
    pVersionStruct->pfnGetPhysicalDeviceProcAddr = nullptr;
    return VK_SUCCESS;
}
