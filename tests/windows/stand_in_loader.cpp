// A vulkan-1.dll to put beside a program, since Wine's own loads no layers. As the real loader does, it finds
// the capture layer by its manifest, negotiates with it, chains it above the driver (here winevulkan.dll),
// starts each dispatchable object with a key, and unloads the layer with the instance.
// It serves one instance and one device at a time.
#include <vulkan/vk_layer.h>
#include <windows.h>

#include <filesystem>
#include <fstream>
#include <map>
#include <nlohmann/json.hpp>
#include <span>
#include <string>

// Each export jumps to the address in its slot, whatever its parameters.
#define COMMAND(name)                             \
    extern "C" {                                  \
    PFN_vkVoidFunction slot_##name = {};          \
    void export_##name() asm(#name);              \
    __attribute__((naked)) void export_##name() { \
        asm("jmp *slot_" #name "(%rip)");         \
    }                                             \
    }
#include "commands.inc"
#undef COMMAND

namespace {

const std::map<std::string, PFN_vkVoidFunction*> kSlots{
#define COMMAND(name) {#name, &slot_##name},
#include "commands.inc"
};

#define ENTRY(name, function) \
    { #name, reinterpret_cast < PFN_vkVoidFunction>(static_cast <PFN_##name>(function)) }
#define FIND(lookUp, handle, name) reinterpret_cast<PFN_##name>((lookUp)(handle, #name))

using Entries = std::map<std::string, PFN_vkVoidFunction>;

HMODULE layer = nullptr;
VkInstance liveInstance = VK_NULL_HANDLE;
VkNegotiateLayerInterface chain{LAYER_NEGOTIATE_INTERFACE_STRUCT, nullptr, 2};
char instanceKey = 0;
char deviceKey = 0;

template <class Function>
Function exportOf(HMODULE library, const char* name) {
    return reinterpret_cast<Function>(reinterpret_cast<PFN_vkVoidFunction>(GetProcAddress(library, name)));
}

void setKey(void* object, char& key) {
    *static_cast<void**>(object) = &key;
}

PFN_vkVoidFunction driver(VkInstance instance, const char* name) {
    static const auto lookUp =
        exportOf<PFN_vkGetInstanceProcAddr>(LoadLibraryW(L"winevulkan.dll"), "vkGetInstanceProcAddr");
    return lookUp(instance, name);
}

// The link is first in the chain, and the driver must not see it.
template <class Info>
Info withoutLink(Info info) {
    info.pNext = static_cast<const VkBaseInStructure*>(info.pNext)->pNext;
    return info;
}

VkResult createInstanceBelow(const VkInstanceCreateInfo* info, const VkAllocationCallbacks* allocator,
                             VkInstance* instance) {
    const VkInstanceCreateInfo plain = withoutLink(*info);
    const VkResult result = FIND(driver, nullptr, vkCreateInstance)(&plain, allocator, instance);
    if (result == VK_SUCCESS) setKey(liveInstance = *instance, instanceKey);
    return result;
}

VkResult enumerateBelow(VkInstance instance, uint32_t* count, VkPhysicalDevice* devices) {
    const VkResult result = FIND(driver, instance, vkEnumeratePhysicalDevices)(instance, count, devices);
    for (VkPhysicalDevice device : std::span(devices, devices != nullptr ? *count : 0))
        setKey(device, instanceKey);
    return result;
}

VkResult createDeviceBelow(VkPhysicalDevice physicalDevice, const VkDeviceCreateInfo* info,
                           const VkAllocationCallbacks* allocator, VkDevice* device) {
    const VkDeviceCreateInfo plain = withoutLink(*info);
    const VkResult result =
        FIND(driver, liveInstance, vkCreateDevice)(physicalDevice, &plain, allocator, device);
    if (result == VK_SUCCESS) setKey(*device, deviceKey);
    return result;
}

PFN_vkVoidFunction lookUpBelow(VkInstance instance, const char* name) {
    static const Entries own{ENTRY(vkCreateInstance, createInstanceBelow),
                             ENTRY(vkEnumeratePhysicalDevices, enumerateBelow),
                             ENTRY(vkCreateDevice, createDeviceBelow)};
    return own.contains(name) ? own.at(name) : driver(instance, name);
}

void loadLayer() {
    const std::filesystem::path folder = _wgetenv(L"VK_ADD_LAYER_PATH");
    const auto manifest =
        nlohmann::json::parse(std::ifstream(folder / "VkLayer_pcap_capture.json")).at("layer");
    const std::string library = manifest.at("library_path");
    if (manifest.at("name") != std::getenv("VK_INSTANCE_LAYERS")) throw std::runtime_error("no such layer");
    // With no backslash it is a plain name, for the system to find.
    const std::filesystem::path path =
        library.find('\\') != std::string::npos ? folder / library : std::filesystem::path(library);
    layer = LoadLibraryW(path.c_str());
    if (layer == nullptr) throw std::runtime_error("cannot load " + path.string());
    exportOf<PFN_vkNegotiateLoaderLayerInterfaceVersion>(layer,
                                                         "vkNegotiateLoaderLayerInterfaceVersion")(&chain);
}

const Entries& entriesAbove();

template <class Handle, class LookUp>
void fillSlots(Handle handle, LookUp lookUp) {
    for (const auto& [name, slot] : kSlots) {
        const PFN_vkVoidFunction function =
            entriesAbove().contains(name) ? entriesAbove().at(name) : lookUp(handle, name.c_str());
        if (function != nullptr) *slot = function;
    }
}

VkResult createInstance(const VkInstanceCreateInfo* info, const VkAllocationCallbacks* allocator,
                        VkInstance* instance) {
    loadLayer();
    VkLayerInstanceLink link{nullptr, lookUpBelow, nullptr};
    VkLayerInstanceCreateInfo links{
        VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO, info->pNext, VK_LAYER_LINK_INFO, {&link}};
    VkInstanceCreateInfo linked = *info;
    linked.pNext = &links;
    const VkResult result =
        FIND(chain.pfnGetInstanceProcAddr, nullptr, vkCreateInstance)(&linked, allocator, instance);
    if (result == VK_SUCCESS) fillSlots(*instance, chain.pfnGetInstanceProcAddr);
    return result;
}

void destroyInstance(VkInstance instance, const VkAllocationCallbacks* allocator) {
    FIND(chain.pfnGetInstanceProcAddr, instance, vkDestroyInstance)(instance, allocator);
    FreeLibrary(layer);
}

VkResult createDevice(VkPhysicalDevice physicalDevice, const VkDeviceCreateInfo* info,
                      const VkAllocationCallbacks* allocator, VkDevice* device) {
    VkLayerDeviceLink link{nullptr, lookUpBelow, FIND(driver, liveInstance, vkGetDeviceProcAddr)};
    VkLayerDeviceCreateInfo links{
        VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO, info->pNext, VK_LAYER_LINK_INFO, {&link}};
    VkDeviceCreateInfo linked = *info;
    linked.pNext = &links;
    const VkResult result = FIND(chain.pfnGetInstanceProcAddr, liveInstance, vkCreateDevice)(
        physicalDevice, &linked, allocator, device);
    if (result == VK_SUCCESS) fillSlots(*device, chain.pfnGetDeviceProcAddr);
    return result;
}

void getQueue(VkDevice device, uint32_t family, uint32_t index, VkQueue* queue) {
    FIND(chain.pfnGetDeviceProcAddr, device, vkGetDeviceQueue)(device, family, index, queue);
    setKey(*queue, deviceKey);
}

VkResult allocateCommandBuffers(VkDevice device, const VkCommandBufferAllocateInfo* info,
                                VkCommandBuffer* buffers) {
    const VkResult result =
        FIND(chain.pfnGetDeviceProcAddr, device, vkAllocateCommandBuffers)(device, info, buffers);
    for (VkCommandBuffer buffer : std::span(buffers, result == VK_SUCCESS ? info->commandBufferCount : 0)) {
        setKey(buffer, deviceKey);
    }
    return result;
}

VkResult enumerateExtensions(const char* layerName, uint32_t* count, VkExtensionProperties* extensions) {
    return FIND(driver, nullptr, vkEnumerateInstanceExtensionProperties)(layerName, count, extensions);
}

PFN_vkVoidFunction lookUpAbove(VkInstance instance, const char* name) {
    if (entriesAbove().contains(name)) return entriesAbove().at(name);
    return instance != nullptr ? chain.pfnGetInstanceProcAddr(instance, name) : driver(nullptr, name);
}

const Entries& entriesAbove() {
    static const Entries own{ENTRY(vkGetInstanceProcAddr, lookUpAbove),
                             ENTRY(vkEnumerateInstanceExtensionProperties, enumerateExtensions),
                             ENTRY(vkCreateInstance, createInstance),
                             ENTRY(vkDestroyInstance, destroyInstance),
                             ENTRY(vkCreateDevice, createDevice),
                             ENTRY(vkGetDeviceQueue, getQueue),
                             ENTRY(vkAllocateCommandBuffers, allocateCommandBuffers)};
    return own;
}

}  // namespace

extern "C" BOOL WINAPI DllMain(HINSTANCE /*self*/, DWORD reason, void* /*reserved*/) {
    if (reason == DLL_PROCESS_ATTACH) {
        for (const auto& [name, function] : entriesAbove()) *kSlots.at(name) = function;
    }
    return TRUE;
}
