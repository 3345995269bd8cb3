#pragma once

#include <cstddef>
#include <span>

#include "samples/kit/gpu.hpp"

namespace kit {

constexpr VkMemoryPropertyFlags kHostMemory =
    VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
constexpr VkBufferUsageFlags kStorageAndTransfer =
    VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT;

VkDeviceMemory allocateMemory(Gpu& gpu, const VkMemoryRequirements& needs, VkMemoryPropertyFlags properties,
                              const void* next = nullptr);

struct Buffer {
    VkBuffer handle = VK_NULL_HANDLE;
    VkDeviceMemory memory = VK_NULL_HANDLE;
    std::span<std::byte> bytes;

    template <class T>
    T* as() const {
        return reinterpret_cast<T*>(bytes.data());
    }
};

// With no memory yet.
VkBuffer makeUnboundBuffer(Gpu& gpu, VkDeviceSize size, VkBufferUsageFlags usage = kStorageAndTransfer,
                           const void* next = nullptr);
// Gives the buffer host-visible memory of its own, which stays mapped and starts as zeros.
Buffer bindHostMemory(Gpu& gpu, VkBuffer buffer, VkDeviceSize size, const void* allocateNext = nullptr);
// Both of the above.
Buffer makeBuffer(Gpu& gpu, VkDeviceSize size, VkBufferUsageFlags usage = kStorageAndTransfer);
// The buffer needs VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT.
VkDeviceAddress addressOf(const Gpu& gpu, const Buffer& buffer);

struct Image {
    VkImage handle = VK_NULL_HANDLE;
    VkImageView view = VK_NULL_HANDLE;
    VkExtent2D size{};
    VkImageAspectFlags aspect = 0;
};

// `usage` must allow a view.
Image makeImage(Gpu& gpu, VkExtent2D size, VkFormat format, VkImageUsageFlags usage);
// RGBA8 texels to be sampled, in the general layout.
Image makeTexture(Gpu& gpu, VkExtent2D size, std::span<const uint32_t> texels);

// A full barrier with a change of layout.
void transition(VkCommandBuffer commands, VkImage image, VkImageLayout from, VkImageLayout to,
                VkImageAspectFlags aspect = VK_IMAGE_ASPECT_COLOR_BIT);
void copyToBuffer(VkCommandBuffer commands, const Image& image, VkImageLayout layout, const Buffer& buffer);

}  // namespace kit
