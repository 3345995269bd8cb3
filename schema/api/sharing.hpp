// The calls that share memory, semaphores and fences with other processes.
#pragma once

#include <array>

#include "schema/api/call.hpp"

namespace pcap {

// Memory of the host's own is not shared with another process.
bool isForSharing(const VkBufferCreateInfo& info);
bool isForSharing(const VkImageCreateInfo& info);
bool isForSharing(const VkMemoryAllocateInfo& info);
bool isForSharing(const VkSemaphoreCreateInfo& info);
bool isForSharing(const VkFenceCreateInfo& info);
bool importsHandle(const VkMemoryAllocateInfo& info);

constexpr bool isOtherProcess(uint32_t queueFamily) {
    return queueFamily == VK_QUEUE_FAMILY_EXTERNAL || queueFamily == VK_QUEUE_FAMILY_FOREIGN_EXT;
}

// These import or export.
inline constexpr std::array kSemaphoreSharingCommands{
    CommandId::vkImportSemaphoreFdKHR, CommandId::vkImportSemaphoreWin32HandleKHR,
    CommandId::vkGetSemaphoreFdKHR, CommandId::vkGetSemaphoreWin32HandleKHR};
// Null for any other call.
VkSemaphore semaphoreSharedBy(const Call& call);

}  // namespace pcap
