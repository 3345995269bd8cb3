// Lavapipe 26 with what real drivers have and it lacks: heaps with larger descriptors, stricter alignments
// and a reserved range; and placed maps. It aborts on a misuse of them.
#include <sys/mman.h>

#include <algorithm>
#include <map>
#include <mutex>
#include <span>
#include <utility>
#include <vector>

#include "tests/programs/forwarding/forwarding.hpp"

namespace {

using forwarding::findLink;
using forwarding::require;

constexpr VkDeviceSize kSamplerSize = 64;
constexpr VkDeviceSize kResourceSize = 128;
constexpr VkDeviceSize kDescriptorAlignment = 64;
constexpr VkDeviceSize kReserved = 512;
constexpr VkDeviceSize kPageSize = 4096;

void getProperties(VkPhysicalDevice physical, VkPhysicalDeviceProperties2* properties) {
    REAL(vkGetPhysicalDeviceProperties2)(physical, properties);
    properties->properties.deviceID = 2;
    if (auto* placed = findLink<VkPhysicalDeviceMapMemoryPlacedPropertiesEXT>(
            properties, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAP_MEMORY_PLACED_PROPERTIES_EXT))
        placed->minPlacedMemoryMapAlignment = kPageSize;
    auto* heaps = findLink<VkPhysicalDeviceDescriptorHeapPropertiesEXT>(
        properties, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_PROPERTIES_EXT);
    if (heaps == nullptr) return;
    heaps->samplerDescriptorSize = kSamplerSize;
    heaps->imageDescriptorSize = heaps->bufferDescriptorSize = kResourceSize;
    heaps->samplerDescriptorAlignment = heaps->imageDescriptorAlignment = heaps->bufferDescriptorAlignment =
        kDescriptorAlignment;
    heaps->samplerHeapAlignment = heaps->resourceHeapAlignment = kPageSize;
    heaps->minSamplerHeapReservedRange = heaps->minSamplerHeapReservedRangeWithEmbedded =
        heaps->minResourceHeapReservedRange = kReserved;
}

void getFeatures(VkPhysicalDevice physical, VkPhysicalDeviceFeatures2* features) {
    REAL(vkGetPhysicalDeviceFeatures2)(physical, features);
    if (auto* placed = findLink<VkPhysicalDeviceMapMemoryPlacedFeaturesEXT>(
            features, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAP_MEMORY_PLACED_FEATURES_EXT))
        placed->memoryMapPlaced = placed->memoryUnmapReserve = VK_TRUE;
}

VkResult listExtensions(VkPhysicalDevice physical, const char* layer, uint32_t* count,
                        VkExtensionProperties* extensions) {
    std::vector<VkExtensionProperties> all(1024);
    auto size = static_cast<uint32_t>(all.size());
    REAL(vkEnumerateDeviceExtensionProperties)(physical, layer, &size, all.data());
    all[size++] = {VK_EXT_MAP_MEMORY_PLACED_EXTENSION_NAME, 1};
    *count = extensions == nullptr ? size : std::min(*count, size);
    if (extensions != nullptr) std::copy_n(all.begin(), *count, extensions);
    return *count < size ? VK_INCOMPLETE : VK_SUCCESS;
}

VkResult createDevice(VkPhysicalDevice physical, const VkDeviceCreateInfo* given,
                      const VkAllocationCallbacks* allocator, VkDevice* device) {
    std::vector names(given->ppEnabledExtensionNames,
                      given->ppEnabledExtensionNames + given->enabledExtensionCount);
    std::erase(names, std::string_view(VK_EXT_MAP_MEMORY_PLACED_EXTENSION_NAME));
    VkDeviceCreateInfo info = *given;
    info.enabledExtensionCount = static_cast<uint32_t>(names.size());
    info.ppEnabledExtensionNames = names.data();
    auto* placed = findLink<VkPhysicalDeviceMapMemoryPlacedFeaturesEXT>(
        info.pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAP_MEMORY_PLACED_FEATURES_EXT);
    VkPhysicalDeviceMapMemoryPlacedFeaturesEXT asked{};
    if (placed != nullptr) asked = std::exchange(*placed, {placed->sType, placed->pNext});
    const VkResult result = REAL(vkCreateDevice)(physical, &info, allocator, device);
    if (placed != nullptr) *placed = asked;
    return result;
}

std::mutex memoryMutex;
std::map<VkDeviceMemory, VkDeviceSize> memorySizes;
std::map<VkDeviceMemory, void*> placedMaps;

VkResult allocate(VkDevice device, const VkMemoryAllocateInfo* info, const VkAllocationCallbacks* allocator,
                  VkDeviceMemory* memory) {
    VkMemoryAllocateInfo whole = *info;
    whole.allocationSize = (info->allocationSize + kPageSize - 1) / kPageSize * kPageSize;
    const VkResult result = REAL(vkAllocateMemory)(device, &whole, allocator, memory);
    const std::lock_guard lock(memoryMutex);
    memorySizes[*memory] = whole.allocationSize;
    return result;
}

// Lavapipe's memory is a shared mapping, of which mremap can make a second.
VkResult map(VkDevice device, const VkMemoryMapInfo* info, void** address) {
    const VkResult result = REAL(vkMapMemory)(device, info->memory, info->offset, info->size, 0, address);
    if (result != VK_SUCCESS || (info->flags & VK_MEMORY_MAP_PLACED_BIT_EXT) == 0) return result;
    void* place = findLink<VkMemoryMapPlacedInfoEXT>(info, VK_STRUCTURE_TYPE_MEMORY_MAP_PLACED_INFO_EXT)
                      ->pPlacedAddress;
    const std::lock_guard lock(memoryMutex);
    require(mremap(*address, 0, memorySizes.at(info->memory), MREMAP_MAYMOVE | MREMAP_FIXED, place) == place,
            "memory cannot be placed");
    *address = placedMaps[info->memory] = place;
    return result;
}

VkResult unmap(VkDevice device, const VkMemoryUnmapInfo* info) {
    REAL(vkUnmapMemory)(device, info->memory);
    const std::lock_guard lock(memoryMutex);
    const auto placed = placedMaps.extract(info->memory);
    if (placed.empty()) return VK_SUCCESS;
    munmap(placed.mapped(), memorySizes.at(info->memory));
    if ((info->flags & VK_MEMORY_UNMAP_RESERVE_BIT_EXT) == 0) return VK_SUCCESS;
    return mmap(placed.mapped(), memorySizes.at(info->memory), PROT_NONE,
                MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == MAP_FAILED
               ? VK_ERROR_MEMORY_MAP_FAILED
               : VK_SUCCESS;
}

// The bytes that lavapipe does not write are the descriptor's too, so they would spoil a neighbour.
void fillRoom(std::span<const VkHostAddressRangeEXT> targets, VkDeviceSize size) {
    for (const VkHostAddressRangeEXT& target : targets) {
        require(target.size >= size, "a descriptor has too little room");
        std::fill_n(static_cast<unsigned char*>(target.address), size, 0x5a);
    }
}

void requireFitting(const VkBindHeapInfoEXT& heap) {
    require(heap.heapRange.address % kPageSize == 0 && heap.reservedRangeOffset % kDescriptorAlignment == 0,
            "a heap is not aligned");
    require(heap.reservedRangeSize >= kReserved &&
                heap.reservedRangeOffset + heap.reservedRangeSize <= heap.heapRange.size,
            "a heap lacks its reserved range");
}

}  // namespace

void forwarding::addOwnFunctions(Functions& own) {
    OWN(vkGetPhysicalDeviceProperties, [](VkPhysicalDevice physical, VkPhysicalDeviceProperties* properties) {
        REAL(vkGetPhysicalDeviceProperties)(physical, properties);
        properties->deviceID = 2;
    });
    OWN(vkGetPhysicalDeviceProperties2, getProperties);
    OWN(vkGetPhysicalDeviceFeatures2, getFeatures);
    OWN(vkEnumerateDeviceExtensionProperties, listExtensions);
    OWN(vkCreateDevice, createDevice);
    OWN(vkAllocateMemory, allocate);
    OWN(vkMapMemory2, map);
    OWN(vkUnmapMemory2, unmap);
    OWN(vkGetPhysicalDeviceDescriptorSizeEXT, [](VkPhysicalDevice, VkDescriptorType type) {
        return type == VK_DESCRIPTOR_TYPE_SAMPLER ? kSamplerSize : kResourceSize;
    });
    OWN(vkWriteSamplerDescriptorsEXT, [](VkDevice device, uint32_t count, auto infos, auto targets) {
        fillRoom({targets, count}, kSamplerSize);
        return REAL(vkWriteSamplerDescriptorsEXT)(device, count, infos, targets);
    });
    OWN(vkWriteResourceDescriptorsEXT, [](VkDevice device, uint32_t count, auto infos, auto targets) {
        fillRoom({targets, count}, kResourceSize);
        return REAL(vkWriteResourceDescriptorsEXT)(device, count, infos, targets);
    });
    OWN(vkCmdBindSamplerHeapEXT, [](VkCommandBuffer commands, const VkBindHeapInfoEXT* heap) {
        requireFitting(*heap);
        REAL(vkCmdBindSamplerHeapEXT)(commands, heap);
    });
    OWN(vkCmdBindResourceHeapEXT, [](VkCommandBuffer commands, const VkBindHeapInfoEXT* heap) {
        requireFitting(*heap);
        REAL(vkCmdBindResourceHeapEXT)(commands, heap);
    });
}
