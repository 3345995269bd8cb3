// What the null driver says of itself, through the functions that the player would take from the loader.
#include <algorithm>
#include <cstring>
#include <vector>

#include "schema/base/bytes.hpp"
#include "tests/fuzz/null_driver/null_driver.hpp"

namespace {

using namespace pcap;
using fuzz::nullDevice;
using fuzz::Persona;

template <class Item>
VkResult list(const std::vector<Item>& all, uint32_t* count, Item* items) {
    if (items != nullptr) std::copy_n(all.begin(), *count, items);
    *count = static_cast<uint32_t>(all.size());
    return VK_SUCCESS;
}

std::vector<VkExtensionProperties> extensionsOfDevice(bool isOld) {
    std::vector<VkExtensionProperties> all;
    for (const ExtensionInfo& extension : allExtensions()) {
        const std::string_view name = extension.name;
        const bool isCommon = name.starts_with("VK_KHR") || name.starts_with("VK_EXT");
        const bool isWanted = !isOld || (extension.promotedTo != VK_API_VERSION_1_4 && name.size() % 8 != 3);
        if (extension.isDeviceExtension && extension.hiddenBecause == nullptr && isCommon && isWanted)
            name.copy(all.emplace_back().extensionName, VK_MAX_EXTENSION_NAME_SIZE - 1);
    }
    return all;
}

void fillWords(const StructInfo& type, void* owner, uint32_t value) {
    for (const FieldInfo& field : type.fields) {
        if (field.element != Element::Unsigned || field.elementSize != sizeof value) continue;
        for (size_t index = 0; index < std::max<size_t>(field.fixedCount, 1); ++index)
            store(static_cast<std::byte*>(owner) + field.offset + index * sizeof value, value);
    }
}

void fillChain(void* chain, uint32_t value) {
    for (auto* link = static_cast<VkBaseOutStructure*>(chain); link != nullptr; link = link->pNext)
        fillWords(*findChainStruct(link->sType), link, value);
}

void fillDescriptorSizes(void* chain) {
    for (auto* link = static_cast<VkBaseOutStructure*>(chain); link != nullptr; link = link->pNext) {
        const StructInfo& type = *findChainStruct(link->sType);
        if (!std::string_view(type.name).starts_with("VkPhysicalDeviceDescriptor")) continue;
        for (const FieldInfo& field : type.fields) {
            if (field.element == Element::Chain || field.elementSize != sizeof(uint64_t)) continue;
            const std::string_view name = field.name;
            const bool isLimit = name.starts_with("max") || name.ends_with("SpaceSize");
            const uint64_t size = name == "maxPushDataSize" ? 256
                                  : isLimit                 ? 1U << 20
                                                            : nullDevice().descriptorSize();
            store(reinterpret_cast<std::byte*>(link) + field.offset, size);
        }
    }
}

VkDeviceSize descriptorSizeOf(VkPhysicalDevice /*physicalDevice*/, VkDescriptorType /*type*/) {
    return nullDevice().descriptorSize();
}

VkPhysicalDeviceLimits limitsOfDevice() {
    static const StructInfo& type = *findStruct("VkPhysicalDeviceLimits");
    VkPhysicalDeviceLimits limits{};
    fillWords(type, &limits, 1U << 14);
    limits.maxStorageBufferRange = limits.maxUniformBufferRange = 1U << 27;
    limits.maxPushConstantsSize = nullDevice().persona == Persona::Old ? 128 : 256;
    limits.maxBoundDescriptorSets = limits.maxColorAttachments = 8;
    limits.maxViewports = limits.maxVertexInputBindings = limits.maxVertexInputAttributes = 16;
    limits.maxImageArrayLayers = 256;
    limits.bufferImageGranularity = limits.nonCoherentAtomSize = 64;
    limits.minStorageBufferOffsetAlignment = limits.minUniformBufferOffsetAlignment =
        limits.minTexelBufferOffsetAlignment = std::min<uint64_t>(nullDevice().alignment(), 256);
    return limits;
}

bool lacksFormat(VkFormat format) {
    return nullDevice().persona == Persona::Old &&
           (format == VK_FORMAT_D24_UNORM_S8_UINT || format == VK_FORMAT_B8G8R8A8_UNORM);
}

}  // namespace

extern "C" {

VkResult vkCreateInstance(const VkInstanceCreateInfo* /*pCreateInfo*/,
                          const VkAllocationCallbacks* /*pAllocator*/, VkInstance* pInstance) {
    *pInstance = handleFrom<VkInstance>(1);
    return VK_SUCCESS;
}

void vkDestroyInstance(VkInstance /*instance*/, const VkAllocationCallbacks* /*pAllocator*/) {}

VkResult vkEnumerateInstanceExtensionProperties(const char* /*pLayerName*/, uint32_t* pPropertyCount,
                                                VkExtensionProperties* pProperties) {
    return list({}, pPropertyCount, pProperties);
}

VkResult vkEnumeratePhysicalDevices(VkInstance /*instance*/, uint32_t* pPhysicalDeviceCount,
                                    VkPhysicalDevice* pPhysicalDevices) {
    return list({handleFrom<VkPhysicalDevice>(2)}, pPhysicalDeviceCount, pPhysicalDevices);
}

VkResult vkEnumerateDeviceExtensionProperties(VkPhysicalDevice /*physicalDevice*/, const char* /*pLayerName*/,
                                              uint32_t* pPropertyCount, VkExtensionProperties* pProperties) {
    static const std::vector<VkExtensionProperties> kMany = extensionsOfDevice(false);
    static const std::vector<VkExtensionProperties> kFewer = extensionsOfDevice(true);
    return list(nullDevice().persona == Persona::Old ? kFewer : kMany, pPropertyCount, pProperties);
}

void vkGetPhysicalDeviceProperties(VkPhysicalDevice /*physicalDevice*/,
                                   VkPhysicalDeviceProperties* pProperties) {
    const fuzz::NullDevice& device = nullDevice();
    *pProperties = {.apiVersion = device.persona == Persona::Old ? VK_API_VERSION_1_3 : VK_API_VERSION_1_4,
                    .deviceName = "null"};
    if (device.persona == Persona::Captured) *pProperties = device.captured;
    pProperties->limits = limitsOfDevice();
}

void vkGetPhysicalDeviceProperties2(VkPhysicalDevice physicalDevice,
                                    VkPhysicalDeviceProperties2* pProperties) {
    vkGetPhysicalDeviceProperties(physicalDevice, &pProperties->properties);
    fillChain(pProperties->pNext, 32);
    fillDescriptorSizes(pProperties->pNext);
}

void vkGetPhysicalDeviceFeatures(VkPhysicalDevice /*physicalDevice*/, VkPhysicalDeviceFeatures* pFeatures) {
    static const StructInfo& type = *findStruct("VkPhysicalDeviceFeatures");
    fillWords(type, pFeatures, VK_TRUE);
}

void vkGetPhysicalDeviceFeatures2(VkPhysicalDevice physicalDevice, VkPhysicalDeviceFeatures2* pFeatures) {
    vkGetPhysicalDeviceFeatures(physicalDevice, &pFeatures->features);
    fillChain(pFeatures->pNext, VK_TRUE);
}

void vkGetPhysicalDeviceFormatProperties(VkPhysicalDevice /*physicalDevice*/, VkFormat format,
                                         VkFormatProperties* pFormatProperties) {
    const VkFormatFeatureFlags all = lacksFormat(format) ? 0 : ~VkFlags{VK_FORMAT_FEATURE_DISJOINT_BIT};
    *pFormatProperties = {all, all, all};
}

VkResult vkGetPhysicalDeviceImageFormatProperties(VkPhysicalDevice /*physicalDevice*/, VkFormat format,
                                                  VkImageType /*type*/, VkImageTiling /*tiling*/,
                                                  VkImageUsageFlags /*usage*/, VkImageCreateFlags /*flags*/,
                                                  VkImageFormatProperties* pImageFormatProperties) {
    *pImageFormatProperties = {{16384, 16384, 2048}, 15, 256, VK_SAMPLE_COUNT_1_BIT | VK_SAMPLE_COUNT_4_BIT};
    return lacksFormat(format) ? VK_ERROR_FORMAT_NOT_SUPPORTED : VK_SUCCESS;
}

void vkGetPhysicalDeviceMemoryProperties(VkPhysicalDevice /*physicalDevice*/,
                                         VkPhysicalDeviceMemoryProperties* pMemoryProperties) {
    constexpr VkMemoryPropertyFlags kLocal = VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT;
    constexpr VkMemoryPropertyFlags kCached =
        VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_CACHED_BIT;
    constexpr VkMemoryPropertyFlags kCoherent = kCached | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
    *pMemoryProperties = {1, {{kLocal | kCoherent}}, 1, {{uint64_t{1} << 30}}};
    if (nullDevice().persona == Persona::Discrete)
        *pMemoryProperties = {3, {{kLocal}, {kCached}, {kCoherent}}, 1, {{uint64_t{1} << 30}}};
}

void vkGetPhysicalDeviceQueueFamilyProperties(VkPhysicalDevice /*physicalDevice*/,
                                              uint32_t* pQueueFamilyPropertyCount,
                                              VkQueueFamilyProperties* pQueueFamilyProperties) {
    std::vector<VkQueueFamilyProperties> families{
        {VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT, 1, 64, {1, 1, 1}}};
    if (nullDevice().persona == Persona::Discrete)
        families.insert(families.begin(), {VK_QUEUE_TRANSFER_BIT, 2});
    list(families, pQueueFamilyPropertyCount, pQueueFamilyProperties);
}

VkResult vkCreateDevice(VkPhysicalDevice /*physicalDevice*/, const VkDeviceCreateInfo* pCreateInfo,
                        const VkAllocationCallbacks* pAllocator, VkDevice* pDevice) {
    args::vkCreateDevice arguments{VK_NULL_HANDLE, pCreateInfo, pAllocator, pDevice};
    fuzz::serve(arguments.kId, &arguments);
    return VK_SUCCESS;
}

PFN_vkVoidFunction vkGetDeviceProcAddr(VkDevice /*device*/, const char* pName) {
    return fuzz::entryPointOf(idOf(*findCommand(pName)));
}

PFN_vkVoidFunction vkGetInstanceProcAddr(VkInstance /*instance*/, const char* pName) {
    const std::string_view name = pName;
    if (name == "vkGetPhysicalDeviceProperties2")
        return reinterpret_cast<PFN_vkVoidFunction>(vkGetPhysicalDeviceProperties2);
    if (name == "vkGetPhysicalDeviceDescriptorSizeEXT")
        return reinterpret_cast<PFN_vkVoidFunction>(descriptorSizeOf);
    if (name == "vkGetPhysicalDeviceFeatures2")
        return reinterpret_cast<PFN_vkVoidFunction>(vkGetPhysicalDeviceFeatures2);
    return nullptr;
}
}
