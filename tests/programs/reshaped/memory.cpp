// Heaps, types, requirements and row pitches. In the environment:
//   RESHAPED_ALIGNMENT      sets that of buffers
//   RESHAPED_MAP_BUDGET     a map fails if more bytes than this would be mapped in all
//   RESHAPED_COUNT_TOUCHES  each vkDeviceWaitIdle prints how much uncached memory the processor has touched
#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <utility>
#include <vector>

#include "tests/programs/reshaped/addresses.hpp"
#include "tests/programs/reshaped/uncached.hpp"

namespace reshaped {
namespace {

constexpr VkMemoryPropertyFlags kLocal = VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT;
constexpr VkMemoryPropertyFlags kVisible = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT;
constexpr VkMemoryPropertyFlags kCoherent = kVisible | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
constexpr VkPhysicalDeviceMemoryProperties kMemory{
    4,
    {{kLocal, 0},
     {kVisible | VK_MEMORY_PROPERTY_HOST_CACHED_BIT, 1},
     {kCoherent, 1},
     {kLocal | kCoherent, 2}},
    3,
    {{VkDeviceSize{2} << 30, VK_MEMORY_HEAP_DEVICE_LOCAL_BIT},
     {VkDeviceSize{2} << 30, 0},
     {VkDeviceSize{256} << 20, VK_MEMORY_HEAP_DEVICE_LOCAL_BIT}}};
constexpr uint32_t kUnmappableType = 0;
constexpr uint32_t kNonCoherentType = 1;
constexpr uint32_t kAllTypes = 0b1111;

constexpr VkDeviceSize kImageAlignment = 65536;
constexpr VkDeviceSize kPitchAlignment = 256;
constexpr VkDeviceSize kMostGarbage = VkDeviceSize{16} << 20;
constexpr int kGarbage = 0xcd;

struct Memory {
    uint32_t type = 0;
    std::span<std::byte> bytes;
    std::shared_ptr<Pages> pages;
    std::shared_ptr<std::byte> cache;          // what the host sees of the non-coherent type
    std::vector<std::byte> clean;              // the cache as of its last flush or invalidation
    std::shared_ptr<UncachedMemory> uncached;  // of the coherent types
    VkDeviceSize mappedBegin = 0;
    VkDeviceSize mappedEnd = 0;
};

// Lavapipe has a linear image in hidden memory, with its own pitch.
struct Rows {
    uint32_t count = 0;
    VkDeviceSize realPitch = 0;
    VkDeviceMemory hiddenMemory = VK_NULL_HANDLE;
    VkDeviceMemory shownMemory = VK_NULL_HANDLE;
    std::byte* hidden = nullptr;
    std::byte* shown = nullptr;
    std::vector<std::byte> agreed;  // what both held at the last exchange
};

struct Image {
    VkImageCreateInfo info;
    Rows rows;
};

std::recursive_mutex memoryMutex;
std::map<VkDeviceMemory, Memory> memories;
std::map<VkImage, Image> images;
VkDeviceSize mappedBytes = 0;

VkDeviceSize roundedUp(VkDeviceSize size, VkDeviceSize unit) {
    return (size + unit - 1) / unit * unit;
}

VkDeviceSize shownPitch(const Rows& rows) {
    return roundedUp(rows.realPitch + 1, kPitchAlignment);
}

bool hasOtherPitch(const VkImageCreateInfo& info) {
    return info.tiling == VK_IMAGE_TILING_LINEAR && info.imageType == VK_IMAGE_TYPE_2D &&
           info.mipLevels == 1 && info.arrayLayers == 1 && info.format < VK_FORMAT_D16_UNORM;
}

void enlargeForBuffer(VkMemoryRequirements& needs) {
    const VkDeviceSize alignment = setting("RESHAPED_ALIGNMENT", 1024);
    needs = {roundedUp(needs.size, alignment), alignment, kAllTypes};
}

void enlargeForImage(VkMemoryRequirements& needs, const VkImageCreateInfo& info) {
    if (hasOtherPitch(info)) needs.size += kPitchAlignment * info.extent.height;
    if (info.tiling == VK_IMAGE_TILING_LINEAR) return enlargeForBuffer(needs);
    needs = {roundedUp(needs.size, kImageAlignment), kImageAlignment, 1U << kUnmappableType};
}

void getBufferNeeds(VkDevice device, VkBuffer buffer, VkMemoryRequirements* needs) {
    REAL(vkGetBufferMemoryRequirements)(device, buffer, needs);
    enlargeForBuffer(*needs);
}

void getBufferNeeds2(VkDevice device, const VkBufferMemoryRequirementsInfo2* info,
                     VkMemoryRequirements2* needs) {
    REAL(vkGetBufferMemoryRequirements2)(device, info, needs);
    enlargeForBuffer(needs->memoryRequirements);
}

void foreseeBufferNeeds(VkDevice device, const VkDeviceBufferMemoryRequirements* info,
                        VkMemoryRequirements2* needs) {
    REAL(vkGetDeviceBufferMemoryRequirements)(device, info, needs);
    enlargeForBuffer(needs->memoryRequirements);
}

void getImageNeeds(VkDevice device, VkImage image, VkMemoryRequirements* needs) {
    const std::lock_guard lock(memoryMutex);
    REAL(vkGetImageMemoryRequirements)(device, image, needs);
    enlargeForImage(*needs, images.at(image).info);
}

void getImageNeeds2(VkDevice device, const VkImageMemoryRequirementsInfo2* info,
                    VkMemoryRequirements2* needs) {
    const std::lock_guard lock(memoryMutex);
    REAL(vkGetImageMemoryRequirements2)(device, info, needs);
    enlargeForImage(needs->memoryRequirements, images.at(info->image).info);
}

void foreseeImageNeeds(VkDevice device, const VkDeviceImageMemoryRequirements* info,
                       VkMemoryRequirements2* needs) {
    REAL(vkGetDeviceImageMemoryRequirements)(device, info, needs);
    enlargeForImage(needs->memoryRequirements, *info->pCreateInfo);
}

VkResult createImage(VkDevice device, const VkImageCreateInfo* info, const VkAllocationCallbacks* allocator,
                     VkImage* handle) {
    const VkResult result = REAL(vkCreateImage)(device, info, allocator, handle);
    if (result != VK_SUCCESS) return result;
    const std::lock_guard lock(memoryMutex);
    Image& image = images[*handle] = {*info};
    if (!hasOtherPitch(*info)) return result;
    const VkImageSubresource whole{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0};
    VkSubresourceLayout layout{};
    REAL(vkGetImageSubresourceLayout)(device, *handle, &whole, &layout);
    image.rows = {info->extent.height, layout.rowPitch};
    return result;
}

void destroyImage(VkDevice device, VkImage handle, const VkAllocationCallbacks* allocator) {
    const std::lock_guard lock(memoryMutex);
    REAL(vkDestroyImage)(device, handle, allocator);
    if (const auto entry = images.extract(handle)) {
        REAL(vkFreeMemory)(device, entry.mapped().rows.hiddenMemory, nullptr);
    }
}

void showLayout(VkImage handle, VkSubresourceLayout& layout) {
    const std::lock_guard lock(memoryMutex);
    const auto image = images.find(handle);
    if (image == images.end() || image->second.rows.count == 0) return;
    layout.rowPitch = shownPitch(image->second.rows);
    layout.size = layout.arrayPitch = layout.depthPitch = layout.rowPitch * image->second.rows.count;
}

void getLayout(VkDevice device, VkImage image, const VkImageSubresource* part, VkSubresourceLayout* layout) {
    REAL(vkGetImageSubresourceLayout)(device, image, part, layout);
    showLayout(image, *layout);
}

template <bool IsExt>
void getLayout2(VkDevice device, VkImage image, const VkImageSubresource2* part,
                VkSubresourceLayout2* layout) {
    (IsExt ? REAL(vkGetImageSubresourceLayout2EXT) : REAL(vkGetImageSubresourceLayout2))(device, image, part,
                                                                                         layout);
    showLayout(image, layout->subresourceLayout);
}

std::span<std::byte> allocateReal(VkDevice device, VkMemoryAllocateInfo info, VkDeviceMemory* handle) {
    info.memoryTypeIndex = 0;
    void* address = nullptr;
    if (REAL(vkAllocateMemory)(device, &info, nullptr, handle) != VK_SUCCESS) return {};
    REAL(vkMapMemory)(device, *handle, 0, VK_WHOLE_SIZE, 0, &address);
    std::memset(address, kGarbage, std::min(info.allocationSize, kMostGarbage));
    return {static_cast<std::byte*>(address), info.allocationSize};
}

VkResult allocate(VkDevice device, const VkMemoryAllocateInfo* info, const VkAllocationCallbacks*,
                  VkDeviceMemory* handle) {
    require(info->memoryTypeIndex < kMemory.memoryTypeCount, "there is no such memory type");
    Memory memory{info->memoryTypeIndex};
    VkMemoryAllocateInfo real = *info;
    VkImportMemoryHostPointerInfoEXT import{VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT,
                                            info->pNext,
                                            VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT};
    // Lavapipe binds only its own memory sparsely.
    if (memory.type > kNonCoherentType ||
        findLink<VkBaseInStructure>(info->pNext, VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO)) {
        if (const VkResult result = placePages(*info, memory.pages); result != VK_SUCCESS) return result;
        import.pHostPointer = memory.pages->first;
        real.pNext = &import;
    }
    if (memory.type > kNonCoherentType)
        memory.uncached =
            std::make_shared<UncachedMemory>(std::span(memory.pages->first, memory.pages->size));
    memory.bytes = allocateReal(device, real, handle);
    if (memory.bytes.empty()) return VK_ERROR_OUT_OF_DEVICE_MEMORY;
    notePages(*handle, memory.pages);
    if (memory.type == kNonCoherentType) {
        memory.cache.reset(
            static_cast<std::byte*>(std::aligned_alloc(4096, roundedUp(memory.bytes.size(), 4096))),
            std::free);
        std::memset(memory.cache.get(), kGarbage, memory.bytes.size());
        std::memset(memory.bytes.data(), kGarbage, memory.bytes.size());
        memory.clean.assign(memory.bytes.begin(), memory.bytes.end());
    }
    const std::lock_guard lock(memoryMutex);
    memories[*handle] = std::move(memory);
    return VK_SUCCESS;
}

void freeMemory(VkDevice device, VkDeviceMemory handle, const VkAllocationCallbacks*) {
    const std::lock_guard lock(memoryMutex);
    const auto freedLast = memories.extract(handle);
    if (freedLast) mappedBytes -= freedLast.mapped().mappedEnd - freedLast.mapped().mappedBegin;
    for (auto& [key, image] : images) {
        if (image.rows.shownMemory == handle) image.rows.shown = nullptr;
    }
    REAL(vkFreeMemory)(device, handle, nullptr);
}

void requireFit(const VkMemoryRequirements& needs, VkDeviceMemory handle, VkDeviceSize offset) {
    const std::lock_guard lock(memoryMutex);
    const Memory& memory = memories.at(handle);
    require((needs.memoryTypeBits >> memory.type & 1) != 0, "a resource is bound to the wrong memory type");
    require(offset % needs.alignment == 0, "a resource is bound at an offset that is not aligned");
    require(offset + needs.size <= memory.bytes.size(), "a resource ends outside its memory");
}

VkResult bindBuffer(VkDevice device, VkBuffer buffer, VkDeviceMemory memory, VkDeviceSize offset) {
    VkMemoryRequirements needs{};
    getBufferNeeds(device, buffer, &needs);
    requireFit(needs, memory, offset);
    requireBindable(buffer, memory);
    return REAL(vkBindBufferMemory)(device, buffer, memory, offset);
}

VkResult bindImage(VkDevice device, VkImage image, VkDeviceMemory memory, VkDeviceSize offset) {
    const std::lock_guard lock(memoryMutex);
    VkMemoryRequirements needs{};
    getImageNeeds(device, image, &needs);
    requireFit(needs, memory, offset);
    Rows& rows = images.at(image).rows;
    if (rows.count == 0) return REAL(vkBindImageMemory)(device, image, memory, offset);
    const std::span hidden = allocateReal(
        device, {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, needs.size}, &rows.hiddenMemory);
    rows.hidden = hidden.data();
    rows.agreed.assign(hidden.begin(), hidden.end());
    rows.shownMemory = memory;
    rows.shown = &memories.at(memory).bytes[offset];
    return REAL(vkBindImageMemory)(device, image, rows.hiddenMemory, 0);
}

VkResult bindBuffers(VkDevice device, uint32_t count, const VkBindBufferMemoryInfo* binds) {
    for (const VkBindBufferMemoryInfo& bind : std::span(binds, count)) {
        bindBuffer(device, bind.buffer, bind.memory, bind.memoryOffset);
    }
    return VK_SUCCESS;
}

VkResult bindImages(VkDevice device, uint32_t count, const VkBindImageMemoryInfo* binds) {
    for (const VkBindImageMemoryInfo& bind : std::span(binds, count)) {
        if (bind.memory == VK_NULL_HANDLE ||
            findLink<VkBaseInStructure>(bind.pNext, VK_STRUCTURE_TYPE_BIND_IMAGE_PLANE_MEMORY_INFO)) {
            REAL(vkBindImageMemory2)(device, 1, &bind);
        } else {
            bindImage(device, bind.image, bind.memory, bind.memoryOffset);
        }
    }
    return VK_SUCCESS;
}

VkResult map(VkDevice, VkDeviceMemory handle, VkDeviceSize offset, VkDeviceSize size, VkMemoryMapFlags,
             void** address) {
    const std::lock_guard lock(memoryMutex);
    Memory& memory = memories.at(handle);
    require(memory.type != kUnmappableType, "memory is mapped that is not host-visible");
    require(memory.mappedEnd == 0, "memory is mapped that is mapped already");
    const VkDeviceSize end = size == VK_WHOLE_SIZE ? memory.bytes.size() : offset + size;
    if (mappedBytes + end - offset > setting("RESHAPED_MAP_BUDGET", UINT64_MAX))
        return VK_ERROR_MEMORY_MAP_FAILED;
    mappedBytes += end - offset;
    memory.mappedBegin = offset;
    memory.mappedEnd = end;
    *address = (memory.cache ? memory.cache.get() : memory.uncached->host.data()) + offset;
    return VK_SUCCESS;
}

void unmap(VkDevice, VkDeviceMemory handle) {
    const std::lock_guard lock(memoryMutex);
    Memory& memory = memories.at(handle);
    mappedBytes -= std::exchange(memory.mappedEnd, 0) - std::exchange(memory.mappedBegin, 0);
}

template <bool ToDevice>
VkResult synchronize(VkDevice, uint32_t count, const VkMappedMemoryRange* ranges) {
    const std::lock_guard lock(memoryMutex);
    for (const VkMappedMemoryRange& range : std::span(ranges, count)) {
        Memory& memory = memories.at(range.memory);
        const VkDeviceSize end = range.size == VK_WHOLE_SIZE ? memory.mappedEnd : range.offset + range.size;
        require(memory.mappedBegin <= range.offset && range.offset < end && end <= memory.mappedEnd,
                "a range is not mapped");
        require(range.offset % kOffsetAlignment == 0 &&
                    (end % kOffsetAlignment == 0 || end == memory.bytes.size()),
                "a range is not made of whole atoms");
        for (VkDeviceSize atom = range.offset; memory.cache && atom < end; atom += kOffsetAlignment) {
            const size_t size = std::min(kOffsetAlignment, end - atom);
            std::byte* host = memory.cache.get() + atom;
            // Like a real cache, it writes back only the atoms that the host has written to.
            if (ToDevice && std::memcmp(host, &memory.clean[atom], size) == 0) continue;
            std::memcpy(ToDevice ? &memory.bytes[atom] : host, ToDevice ? host : &memory.bytes[atom], size);
            std::memcpy(&memory.clean[atom], host, size);
        }
    }
    return VK_SUCCESS;
}

}  // namespace

void reportTouches() {
    if (setting("RESHAPED_COUNT_TOUCHES", 0) == 0) return;
    const std::lock_guard lock(memoryMutex);
    size_t touched = 0;
    for (const auto& [handle, memory] : memories)
        touched += memory.uncached ? memory.uncached->takeTouchedBytes() : 0;
    std::printf("touched_bytes %zu\nmapped_bytes %zu\n", touched, static_cast<size_t>(mappedBytes));
}

void exchangeRows() {
    const std::lock_guard lock(memoryMutex);
    for (auto& [handle, image] : images) {
        Rows& rows = image.rows;
        for (uint32_t row = 0; rows.shown != nullptr && row < rows.count; ++row) {
            std::byte* agreed = &rows.agreed[row * rows.realPitch];
            std::byte* from = rows.hidden + row * rows.realPitch;
            std::byte* to = rows.shown + row * shownPitch(rows);
            if (std::memcmp(from, agreed, rows.realPitch) == 0) std::swap(from, to);
            if (std::memcmp(from, agreed, rows.realPitch) == 0) continue;
            std::memcpy(agreed, from, rows.realPitch);
            std::memcpy(to, agreed, rows.realPitch);
        }
    }
}

void addMemoryFunctions(Functions& own) {
    OWN(vkGetPhysicalDeviceMemoryProperties,
        [](VkPhysicalDevice, VkPhysicalDeviceMemoryProperties* properties) { *properties = kMemory; });
    OWN(vkGetPhysicalDeviceMemoryProperties2,
        [](VkPhysicalDevice, VkPhysicalDeviceMemoryProperties2* all) { all->memoryProperties = kMemory; });
    OWN(vkGetBufferMemoryRequirements, getBufferNeeds);
    OWN(vkGetBufferMemoryRequirements2, getBufferNeeds2);
    OWN(vkGetDeviceBufferMemoryRequirements, foreseeBufferNeeds);
    OWN(vkGetImageMemoryRequirements, getImageNeeds);
    OWN(vkGetImageMemoryRequirements2, getImageNeeds2);
    OWN(vkGetDeviceImageMemoryRequirements, foreseeImageNeeds);
    OWN(vkCreateImage, createImage);
    OWN(vkDestroyImage, destroyImage);
    OWN(vkGetImageSubresourceLayout, getLayout);
    OWN(vkGetImageSubresourceLayout2, getLayout2<false>);
    OWN(vkGetImageSubresourceLayout2EXT, getLayout2<true>);
    OWN(vkAllocateMemory, allocate);
    OWN(vkFreeMemory, freeMemory);
    OWN(vkBindBufferMemory, bindBuffer);
    OWN(vkBindBufferMemory2, bindBuffers);
    OWN(vkBindImageMemory, bindImage);
    OWN(vkBindImageMemory2, bindImages);
    OWN(vkMapMemory, map);
    OWN(vkMapMemory2, [](VkDevice device, const VkMemoryMapInfo* info, void** address) {
        return map(device, info->memory, info->offset, info->size, 0, address);
    });
    OWN(vkUnmapMemory, unmap);
    OWN(vkUnmapMemory2, [](VkDevice device, const VkMemoryUnmapInfo* info) {
        unmap(device, info->memory);
        return VK_SUCCESS;
    });
    OWN(vkFlushMappedMemoryRanges, synchronize<true>);
    OWN(vkInvalidateMappedMemoryRanges, synchronize<false>);
}

}  // namespace reshaped
