#include "capture/work/own_objects.hpp"

#include <fmt/format.h>

#include "capture/device.hpp"
#include "schema/base/error.hpp"

namespace pcap::capture {
namespace {

// Reading memory that is not cached is many times slower.
uint32_t readableType(const VkPhysicalDeviceMemoryProperties& memory, uint32_t allowed) {
    constexpr VkMemoryPropertyFlags kVisible = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT;
    for (const VkMemoryPropertyFlags wanted : {kVisible | VK_MEMORY_PROPERTY_HOST_CACHED_BIT, kVisible}) {
        for (uint32_t type = 0; type < memory.memoryTypeCount; ++type) {
            if ((allowed >> type & 1U) != 0 && (memory.memoryTypes[type].propertyFlags & wanted) == wanted)
                return type;
        }
    }
    throw Error("the device has no memory that the host can read");
}

}  // namespace

void requireSuccess(VkResult result) {
    if (result < 0)
        throw Error(
            fmt::format("the driver refused a call of pcap's own (VkResult {})", static_cast<int>(result)));
}

ResultBuffer::ResultBuffer(const Device& device, VkDeviceSize size, VkBufferUsageFlags usage)
    : device_(device) {
    buffer_ = cleanup_.make<args::vkCreateBuffer, args::vkDestroyBuffer, VkBuffer>(
        device,
        VkBufferCreateInfo{.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .size = size, .usage = usage});
    VkMemoryRequirements needs{};
    device.call<args::vkGetBufferMemoryRequirements>(buffer_, &needs);
    memory_ = cleanup_.make<args::vkAllocateMemory, args::vkFreeMemory, VkDeviceMemory>(
        device, VkMemoryAllocateInfo{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, nullptr, needs.size,
                                     readableType(device.memoryProperties, needs.memoryTypeBits)});
    requireSuccess(device.call<args::vkBindBufferMemory>(buffer_, memory_, VkDeviceSize{0}));
    void* mapping = nullptr;
    requireSuccess(device.call<args::vkMapMemory>(memory_, VkDeviceSize{0}, VK_WHOLE_SIZE, 0U, &mapping));
    bytes_ = bytesAt(mapping, size);
}

std::span<const std::byte> ResultBuffer::read() const {
    const VkMappedMemoryRange all{VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, memory_, 0, VK_WHOLE_SIZE};
    requireSuccess(device_.call<args::vkInvalidateMappedMemoryRanges>(1U, &all));
    return bytes_;
}

OwnCommands::OwnCommands(const Device& device, uint32_t family) : device_(device), family_(family) {
    pool_ = cleanup_.make<args::vkCreateCommandPool, args::vkDestroyCommandPool, VkCommandPool>(
        device, VkCommandPoolCreateInfo{VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr, 0, family});
    const VkCommandBufferAllocateInfo info{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr, pool_,
                                           VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    requireSuccess(device.call<args::vkAllocateCommandBuffers>(&info, &buffer_));
    // The loader does this for the program's own command buffers; the layers below find the device by it.
    store(buffer_, load<void*>(device.handle));
}

VkCommandBuffer OwnCommands::record(const std::function<void(VkCommandBuffer)>& commands) const {
    requireSuccess(device_.call<args::vkResetCommandPool>(pool_, 0U));
    const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr,
                                         VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT};
    requireSuccess(device_.next.get<args::vkBeginCommandBuffer>()(buffer_, &begin));
    commands(buffer_);
    requireSuccess(device_.next.get<args::vkEndCommandBuffer>()(buffer_));
    return buffer_;
}

}  // namespace pcap::capture
