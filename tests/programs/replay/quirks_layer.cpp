// A layer that makes a software driver behave as others do. It serves one instance and device at a time.
// QUIRK in the environment is one of:
//   crash, hang, lose   the second vkQueueSubmit with a batch does that
//   drift               each new device fills buffers with another value
//   discrete            images need memory that cannot be mapped, cached memory is not coherent, resources
//   are
//                       larger and more aligned, and new memory is full of garbage
#include <vulkan/vk_layer.h>

#include <chrono>
#include <cstdlib>
#include <cstring>
#include <map>
#include <set>
#include <span>
#include <string_view>
#include <thread>
#include <vector>

namespace {

constexpr uint32_t kDeviceType = 0;
constexpr uint32_t kCachedType = 1;
constexpr VkDeviceSize kAlignment = 8192;
constexpr VkDeviceSize kAtom = 64;

struct Memory {
    uint32_t type;
    std::span<std::byte> bytes;
    std::vector<std::byte> cache;  // what the host sees of the cached type
};

PFN_vkGetInstanceProcAddr nextInstanceFunction;
PFN_vkGetDeviceProcAddr nextDeviceFunction;
VkInstance theInstance;
VkDevice theDevice;
uint32_t deviceCount;
uint32_t submitCount;
std::map<VkDeviceMemory, Memory> memories;
std::set<VkImage> linearImages;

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

void getMemoryProperties(VkPhysicalDevice, VkPhysicalDeviceMemoryProperties* properties) {
    *properties = {3,
                   {{VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT},
                    {VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_CACHED_BIT},
                    {VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT}},
                   1,
                   {{VkDeviceSize{1} << 31, VK_MEMORY_HEAP_DEVICE_LOCAL_BIT}}};
}

void enlarge(VkMemoryRequirements& needs, uint32_t types) {
    needs = {(needs.size + kAlignment - 1) / kAlignment * kAlignment, kAlignment, types};
}

void getBufferNeeds(VkDevice device, VkBuffer buffer, VkMemoryRequirements* needs) {
    NEXT(vkGetBufferMemoryRequirements)(device, buffer, needs);
    enlarge(*needs, 0b111);
}

VkResult createImage(VkDevice device, const VkImageCreateInfo* info, const VkAllocationCallbacks* allocator,
                     VkImage* image) {
    const VkResult result = NEXT(vkCreateImage)(device, info, allocator, image);
    linearImages.erase(*image);
    if (info->tiling == VK_IMAGE_TILING_LINEAR) linearImages.insert(*image);
    return result;
}

void getImageNeeds(VkDevice device, VkImage image, VkMemoryRequirements* needs) {
    NEXT(vkGetImageMemoryRequirements)(device, image, needs);
    enlarge(*needs, linearImages.contains(image) ? 0b111 : 1U << kDeviceType);
}

void requireFit(const VkMemoryRequirements& needs, VkDeviceMemory handle, VkDeviceSize offset) {
    const Memory& memory = memories.at(handle);
    require((needs.memoryTypeBits >> memory.type & 1) != 0 && offset % needs.alignment == 0 &&
            offset + needs.size <= memory.bytes.size());
}

VkResult bindBuffer(VkDevice device, VkBuffer buffer, VkDeviceMemory memory, VkDeviceSize offset) {
    VkMemoryRequirements needs{};
    getBufferNeeds(device, buffer, &needs);
    requireFit(needs, memory, offset);
    return NEXT(vkBindBufferMemory)(device, buffer, memory, offset);
}

VkResult bindImage(VkDevice device, VkImage image, VkDeviceMemory memory, VkDeviceSize offset) {
    VkMemoryRequirements needs{};
    getImageNeeds(device, image, &needs);
    requireFit(needs, memory, offset);
    return NEXT(vkBindImageMemory)(device, image, memory, offset);
}

VkResult allocate(VkDevice device, const VkMemoryAllocateInfo* info, const VkAllocationCallbacks* allocator,
                  VkDeviceMemory* handle) {
    VkMemoryAllocateInfo real = *info;
    real.memoryTypeIndex = 0;
    void* address = nullptr;
    require(NEXT(vkAllocateMemory)(device, &real, allocator, handle) == VK_SUCCESS);
    require(NEXT(vkMapMemory)(device, *handle, 0, VK_WHOLE_SIZE, 0, &address) == VK_SUCCESS);
    std::memset(address, 0xcd, info->allocationSize);
    memories[*handle] = {info->memoryTypeIndex, {static_cast<std::byte*>(address), info->allocationSize}};
    return VK_SUCCESS;
}

VkResult map(VkDevice, VkDeviceMemory handle, VkDeviceSize offset, VkDeviceSize, VkMemoryMapFlags,
             void** address) {
    Memory& memory = memories.at(handle);
    require(memory.type != kDeviceType);
    if (memory.type == kCachedType) memory.cache.resize(memory.bytes.size());
    *address = (memory.type == kCachedType ? memory.cache.data() : memory.bytes.data()) + offset;
    return VK_SUCCESS;
}

template <bool ToDevice>
VkResult synchronize(VkDevice, uint32_t count, const VkMappedMemoryRange* ranges) {
    for (const VkMappedMemoryRange& range : std::span(ranges, count)) {
        Memory& memory = memories.at(range.memory);
        const VkDeviceSize end = range.offset + range.size;
        require(range.offset % kAtom == 0 && end <= memory.cache.size() &&
                (end % kAtom == 0 || end == memory.cache.size()));
        std::byte* host = &memory.cache[range.offset];
        std::byte* device = &memory.bytes[range.offset];
        std::memcpy(ToDevice ? device : host, ToDevice ? host : device, range.size);
    }
    return VK_SUCCESS;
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
    if (!hasQuirk("discrete")) return nullptr;
    if (name == "vkGetPhysicalDeviceMemoryProperties") return untyped(getMemoryProperties);
    if (name == "vkGetBufferMemoryRequirements") return untyped(getBufferNeeds);
    if (name == "vkGetImageMemoryRequirements") return untyped(getImageNeeds);
    if (name == "vkCreateImage") return untyped(createImage);
    if (name == "vkBindBufferMemory") return untyped(bindBuffer);
    if (name == "vkBindImageMemory") return untyped(bindImage);
    if (name == "vkAllocateMemory") return untyped(allocate);
    if (name == "vkMapMemory") return untyped(map);
    if (name == "vkFlushMappedMemoryRanges") return untyped(&synchronize<true>);
    if (name == "vkInvalidateMappedMemoryRanges") return untyped(&synchronize<false>);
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
