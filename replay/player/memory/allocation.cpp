#include "replay/player/memory/allocation.hpp"

#include <algorithm>
#include <cstring>

#include "replay/player/failure.hpp"
#include "replay/player/own_commands.hpp"
#include "schema/base/arithmetic.hpp"

namespace pcap::player {
namespace {

// Larger buffers than this need not exist.
constexpr uint64_t kLargestFill = uint64_t{1} << 30;

// The types of the other heaps that have those properties.
uint32_t typesElsewhere(const Device& device, uint32_t heap, VkMemoryPropertyFlags required) {
    uint32_t types = 0;
    for (uint32_t index = 0; index < device.memory.memoryTypeCount; ++index) {
        const VkMemoryType& type = device.memory.memoryTypes[index];
        if (type.heapIndex != heap && (type.propertyFlags & required) == required) types |= 1U << index;
    }
    return types;
}

}  // namespace

Allocation::Allocation(const Device& device, const VkMemoryAllocateInfo& info)
    : device_(device),
      size_(info.allocationSize),
      type_(info.memoryTypeIndex),
      memory_(decltype(memory_)::create<args::vkAllocateMemory>(device, info)) {
    prepare(info.pNext);
}

Allocation::Allocation(const Device& device, const VkMemoryRequirements& needs,
                       VkMemoryPropertyFlags required, VkMemoryPropertyFlags preferred, const void* chain)
    : device_(device), size_(needs.size) {
    VkDeviceMemory memory = VK_NULL_HANDLE;
    VkResult result = VK_ERROR_OUT_OF_DEVICE_MEMORY;
    uint32_t untried = needs.memoryTypeBits;
    do {
        type_ = device.chooseMemoryType(untried, required, required | preferred);
        const uint32_t heap = device.memory.memoryTypes[type_].heapIndex;
        const VkMemoryAllocateInfo info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, chain, size_, type_};
        if (size_ <= device.memory.memoryHeaps[heap].size)
            result = device.table.get<args::vkAllocateMemory>()(device.handle, &info, nullptr, &memory);
        untried &= typesElsewhere(device, heap, required);
    } while (result == VK_ERROR_OUT_OF_DEVICE_MEMORY && untried != 0);
    device.check(result, CommandId::vkAllocateMemory);
    memory_ = {device, memory};
    prepare(chain);
}

Allocation::Allocation(const Device& device, HostPages pages, const void* chain)
    : device_(device), size_(pages.size - pages.lead), pages_(std::move(pages)) {
    constexpr VkExternalMemoryHandleTypeFlagBits kKind =
        VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT;
    constexpr VkMemoryPropertyFlags kCoherent =
        VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
    VkMemoryHostPointerPropertiesEXT offered{VK_STRUCTURE_TYPE_MEMORY_HOST_POINTER_PROPERTIES_EXT};
    device.call<args::vkGetMemoryHostPointerPropertiesEXT>(kKind, pages_.first.get(), &offered);
    type_ = device.chooseMemoryType(offered.memoryTypeBits, kCoherent, kCoherent);
    const VkImportMemoryHostPointerInfoEXT import{VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT,
                                                  chain, kKind, pages_.first.get()};
    memory_ = decltype(memory_)::create<args::vkAllocateMemory>(
        device, VkMemoryAllocateInfo{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, &import, pages_.size, type_});
    properties_ = device.memory.memoryTypes[type_].propertyFlags;
    mapped_ = pages_.first.get() + lead();
}

void Allocation::prepare(const void* chain) {
    properties_ = device_.memory.memoryTypes[type_].propertyFlags;
    if ((properties_ & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) != 0) {
        void* address = nullptr;
        device_.call<args::vkMapMemory>(handle(), 0U, VK_WHOLE_SIZE, 0U, &address);
        mapped_ = static_cast<std::byte*>(address);
        zeroFromHost();
        return;
    }
    const auto* dedicated =
        findInChain<VkMemoryDedicatedAllocateInfo>(chain, VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO);
    const bool takesNoOtherBuffer =
        dedicated != nullptr && (dedicated->image != VK_NULL_HANDLE || dedicated->buffer != VK_NULL_HANDLE);
    if (!takesNoOtherBuffer) zeroOnDevice();
}

bool Allocation::suits(const VkMemoryRequirements& needs, uint64_t offset) const {
    return (needs.memoryTypeBits >> type_ & 1) != 0 && (lead() + offset) % needs.alignment == 0 &&
           liesWithin(lead() + offset, needs.size, lead() + size_);
}

std::span<std::byte> Allocation::view(uint64_t offset, uint64_t size) const {
    if ((properties_ & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) == 0 && size != 0) {
        const VkMappedMemoryRange range = atomsAround(offset, size);
        device_.call<args::vkInvalidateMappedMemoryRanges>(1U, &range);
    }
    return {mapped_ + offset, size};
}

void Allocation::flush(uint64_t offset, uint64_t size) const {
    if ((properties_ & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) != 0 || size == 0) return;
    const VkMappedMemoryRange range = atomsAround(offset, size);
    device_.call<args::vkFlushMappedMemoryRanges>(1U, &range);
}

VkMappedMemoryRange Allocation::atomsAround(uint64_t offset, uint64_t size) const {
    const uint64_t atom = device_.limits.nonCoherentAtomSize;
    const uint64_t first = offset / atom * atom;
    const uint64_t end = std::min(roundUp(offset + size, atom), size_);
    return {.sType = VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE,
            .memory = handle(),
            .offset = first,
            .size = end - first};
}

void Allocation::zeroFromHost() const {
    // Reading an untouched page takes no memory, so where reads are quick only stale pages are written.
    static constexpr std::array<std::byte, 4096> kZeros{};
    const bool readsAreQuick = (properties_ & VK_MEMORY_PROPERTY_HOST_CACHED_BIT) != 0;
    const std::span<std::byte> bytes = view(0, size_);
    for (uint64_t offset = 0; offset < size_; offset += kZeros.size()) {
        const size_t size = std::min<uint64_t>(kZeros.size(), size_ - offset);
        if (readsAreQuick && std::memcmp(&bytes[offset], kZeros.data(), size) == 0) continue;
        std::memset(&bytes[offset], 0, size);
    }
    flush(0, size_);
}

void Allocation::zeroOnDevice() const {
    const Queue* queue = device_.findFreeQueue(VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT);
    if (queue == nullptr) return;
    OwnCommands own(device_, *queue);
    for (uint64_t offset = 0; offset < size_; offset += kLargestFill) {
        const uint64_t size = std::min(kLargestFill, size_ - offset);
        OwnedBuffer buffer = createTransferTarget(device_, size);
        VkMemoryRequirements needs = requirementsOf(device_, buffer.get());
        if (needs.size > size && size >= needs.alignment) {
            buffer = createTransferTarget(device_, size / needs.alignment * needs.alignment);
            needs = requirementsOf(device_, buffer.get());
        }
        if (needs.size > size || (needs.memoryTypeBits >> type_ & 1) == 0) return;
        device_.call<args::vkBindBufferMemory>(buffer.get(), handle(), offset);
        device_.callOn<args::vkCmdFillBuffer>(own.begin(), buffer.get(), 0U, VK_WHOLE_SIZE, 0U);
        own.submit();
        own.wait();
    }
}

OwnedBuffer createTransferTarget(const Device& device, uint64_t size) {
    const VkBufferCreateInfo info{.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
                                  .size = size,
                                  .usage = VK_BUFFER_USAGE_TRANSFER_DST_BIT};
    return OwnedBuffer::create<args::vkCreateBuffer>(device, info);
}

VkMemoryRequirements requirementsOf(const Device& device, VkBuffer buffer) {
    VkMemoryRequirements needs{};
    device.call<args::vkGetBufferMemoryRequirements>(buffer, &needs);
    return needs;
}

VkMemoryRequirements requirementsOf(const Device& device, VkImage image, VkImageAspectFlagBits plane) {
    if (plane != 0) {
        const VkImagePlaneMemoryRequirementsInfo part{VK_STRUCTURE_TYPE_IMAGE_PLANE_MEMORY_REQUIREMENTS_INFO,
                                                      nullptr, plane};
        const VkImageMemoryRequirementsInfo2 query{VK_STRUCTURE_TYPE_IMAGE_MEMORY_REQUIREMENTS_INFO_2, &part,
                                                   image};
        VkMemoryRequirements2 needs{.sType = VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2};
        device.call<args::vkGetImageMemoryRequirements2>(&query, &needs);
        return needs.memoryRequirements;
    }
    VkMemoryRequirements needs{};
    device.call<args::vkGetImageMemoryRequirements>(image, &needs);
    return needs;
}

}  // namespace pcap::player
