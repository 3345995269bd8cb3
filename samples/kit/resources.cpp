#include "samples/kit/resources.hpp"

#include <cstring>
#include <stdexcept>

namespace kit {

VkDeviceMemory allocateMemory(Gpu& gpu, const VkMemoryRequirements& needs, VkMemoryPropertyFlags properties,
                              const void* next) {
    VkPhysicalDeviceMemoryProperties memory;
    vkGetPhysicalDeviceMemoryProperties(gpu.physicalDevice, &memory);
    for (uint32_t type = 0; type < memory.memoryTypeCount; ++type) {
        const bool allowed = (needs.memoryTypeBits >> type & 1) != 0;
        if (!allowed || (memory.memoryTypes[type].propertyFlags & properties) != properties) continue;
        return gpu.create(vkAllocateMemory, vkFreeMemory,
                          {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, next, needs.size, type});
    }
    throw std::runtime_error("the device has no fitting memory type");
}

VkBuffer makeUnboundBuffer(Gpu& gpu, VkDeviceSize size, VkBufferUsageFlags usage, const void* next) {
    return gpu.create(
        vkCreateBuffer, vkDestroyBuffer,
        {.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .pNext = next, .size = size, .usage = usage});
}

Buffer bindHostMemory(Gpu& gpu, VkBuffer buffer, VkDeviceSize size, const void* allocateNext) {
    VkMemoryRequirements needs;
    vkGetBufferMemoryRequirements(gpu.device, buffer, &needs);
    VkDeviceMemory memory = allocateMemory(gpu, needs, kHostMemory, allocateNext);
    check(vkBindBufferMemory(gpu.device, buffer, memory, 0));
    void* mapped = nullptr;
    check(vkMapMemory(gpu.device, memory, 0, VK_WHOLE_SIZE, 0, &mapped));
    std::memset(mapped, 0, size);
    return {buffer, memory, {static_cast<std::byte*>(mapped), size}};
}

Buffer makeBuffer(Gpu& gpu, VkDeviceSize size, VkBufferUsageFlags usage) {
    const VkMemoryAllocateFlagsInfo addressable{.sType = VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO,
                                                .flags = VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    return bindHostMemory(gpu, makeUnboundBuffer(gpu, size, usage), size,
                          usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT ? &addressable : nullptr);
}

VkDeviceAddress addressOf(const Gpu& gpu, const Buffer& buffer) {
    const VkBufferDeviceAddressInfo info{.sType = VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO,
                                         .buffer = buffer.handle};
    return vkGetBufferDeviceAddress(gpu.device, &info);
}

Image makeImage(Gpu& gpu, VkExtent2D size, VkFormat format, VkImageUsageFlags usage) {
    const bool isDepth = (usage & VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT) != 0;
    Image image{.size = size, .aspect = isDepth ? VK_IMAGE_ASPECT_DEPTH_BIT : VK_IMAGE_ASPECT_COLOR_BIT};
    image.handle = gpu.create(vkCreateImage, vkDestroyImage,
                              {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                               .imageType = VK_IMAGE_TYPE_2D,
                               .format = format,
                               .extent = {size.width, size.height, 1},
                               .mipLevels = 1,
                               .arrayLayers = 1,
                               .samples = VK_SAMPLE_COUNT_1_BIT,
                               .usage = usage});
    VkMemoryRequirements needs;
    vkGetImageMemoryRequirements(gpu.device, image.handle, &needs);
    VkDeviceMemory memory = allocateMemory(gpu, needs, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
    check(vkBindImageMemory(gpu.device, image.handle, memory, 0));
    image.view = gpu.create(vkCreateImageView, vkDestroyImageView,
                            {.sType = VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
                             .image = image.handle,
                             .viewType = VK_IMAGE_VIEW_TYPE_2D,
                             .format = format,
                             .subresourceRange = {image.aspect, 0, 1, 0, 1}});
    return image;
}

Image makeTexture(Gpu& gpu, VkExtent2D size, std::span<const uint32_t> texels) {
    const Image image = makeImage(gpu, size, VK_FORMAT_R8G8B8A8_UNORM,
                                  VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT);
    const Buffer staging = makeBuffer(gpu, texels.size_bytes(), VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    std::memcpy(staging.bytes.data(), texels.data(), texels.size_bytes());
    gpu.run([&](VkCommandBuffer commands) {
        const VkBufferImageCopy region{.imageSubresource = {image.aspect, 0, 0, 1},
                                       .imageExtent = {size.width, size.height, 1}};
        transition(commands, image.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        vkCmdCopyBufferToImage(commands, staging.handle, image.handle, VK_IMAGE_LAYOUT_GENERAL, 1, &region);
    });
    return image;
}

void transition(VkCommandBuffer commands, VkImage image, VkImageLayout from, VkImageLayout to,
                VkImageAspectFlags aspect) {
    const VkImageMemoryBarrier barrier{
        .sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
        .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
        .dstAccessMask = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT,
        .oldLayout = from,
        .newLayout = to,
        .srcQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
        .dstQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
        .image = image,
        .subresourceRange = {aspect, 0, 1, 0, 1}};
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0,
                         0, nullptr, 0, nullptr, 1, &barrier);
}

void copyToBuffer(VkCommandBuffer commands, const Image& image, VkImageLayout layout, const Buffer& buffer) {
    const VkBufferImageCopy region{.imageSubresource = {image.aspect, 0, 0, 1},
                                   .imageExtent = {image.size.width, image.size.height, 1}};
    vkCmdCopyImageToBuffer(commands, image.handle, layout, buffer.handle, 1, &region);
}

}  // namespace kit
