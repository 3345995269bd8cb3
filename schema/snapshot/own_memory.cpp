#include "schema/snapshot/own_memory.hpp"

#include "schema/api/formats.hpp"
#include "schema/base/arithmetic.hpp"
#include "schema/base/error.hpp"

namespace pcap::snapshot {
namespace {

constexpr uint64_t kMemoryUnit = uint64_t{64} << 10;

VkDeviceMemory allocate(const OwnMemory& own, VkObjectType type, ObjectId id, uint64_t estimate,
                        std::span<const VkMemoryPropertyFlags> choices, const void* chain) {
    const auto known =
        own.driver != nullptr ? own.driver->requirementsOf(own.device, type, id) : std::nullopt;
    const VkMemoryRequirements needs =
        known.value_or(VkMemoryRequirements{roundUp(estimate, kMemoryUnit), 1, UINT32_MAX});
    for (const VkMemoryPropertyFlags wanted : choices) {
        for (uint32_t index = 0;
             index < std::min(own.properties.memoryTypeCount, uint32_t{VK_MAX_MEMORY_TYPES}); ++index) {
            if ((needs.memoryTypeBits >> index & 1U) == 0 ||
                (own.properties.memoryTypes[index].propertyFlags & wanted) != wanted)
                continue;
            return own.builder.create<VkDeviceMemory, args::vkAllocateMemory, args::vkFreeMemory>(
                own.device,
                VkMemoryAllocateInfo{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, chain, needs.size, index});
        }
    }
    throw Error("the device has no type of memory that a snapshot can use");
}

}  // namespace

OwnBuffer OwnMemory::hostBuffer(uint64_t size, VkBufferUsageFlags usage) const {
    constexpr VkMemoryPropertyFlags kCoherent =
        VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
    constexpr std::array<VkMemoryPropertyFlags, 2> kChoices{kCoherent | VK_MEMORY_PROPERTY_HOST_CACHED_BIT,
                                                            kCoherent};
    const VkMemoryAllocateFlagsInfo addressed{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                              VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    OwnBuffer own{.size = size};
    own.buffer = builder.create<VkBuffer, args::vkCreateBuffer, args::vkDestroyBuffer>(
        device, VkBufferCreateInfo{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, size, usage});
    own.memory = allocate(*this, VK_OBJECT_TYPE_BUFFER, objectId(own.buffer), size, kChoices,
                          (usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0 ? &addressed : nullptr);
    builder(args::vkBindBufferMemory{device, own.buffer, own.memory, 0});
    return own;
}

VkImage OwnMemory::image(const VkImageCreateInfo& info) const {
    constexpr std::array<VkMemoryPropertyFlags, 2> kChoices{VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, 0};
    VkImage made = builder.create<VkImage, args::vkCreateImage, args::vkDestroyImage>(device, info);
    const uint64_t estimate = uint64_t{2} * info.extent.width * info.extent.height * info.samples *
                              findFormat(info.format)->blockSize;
    builder(args::vkBindImageMemory{
        device, made, allocate(*this, VK_OBJECT_TYPE_IMAGE, objectId(made), estimate, kChoices, nullptr), 0});
    return made;
}

}  // namespace pcap::snapshot
