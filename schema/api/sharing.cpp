#include "schema/api/sharing.hpp"

namespace pcap {
namespace {

constexpr VkExternalMemoryHandleTypeFlags kHostHandleTypes =
    VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT |
    VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_MAPPED_FOREIGN_MEMORY_BIT_EXT;

template <class Link>
VkFlags handleTypesIn(const void* chain, VkStructureType sType) {
    const auto* link = findInChain<Link>(chain, sType);
    if constexpr (requires { link->handleTypes; }) {
        return link != nullptr ? link->handleTypes : 0;
    } else {
        return link != nullptr ? VkFlags{link->handleType} : 0;
    }
}

}  // namespace

bool isForSharing(const VkBufferCreateInfo& info) {
    return (handleTypesIn<VkExternalMemoryBufferCreateInfo>(
                info.pNext, VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO) &
            ~kHostHandleTypes) != 0;
}

bool isForSharing(const VkImageCreateInfo& info) {
    return (handleTypesIn<VkExternalMemoryImageCreateInfo>(
                info.pNext, VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_IMAGE_CREATE_INFO) &
            ~kHostHandleTypes) != 0;
}

bool isForSharing(const VkMemoryAllocateInfo& info) {
    return importsHandle(info) || (handleTypesIn<VkExportMemoryAllocateInfo>(
                                       info.pNext, VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO) &
                                   ~kHostHandleTypes) != 0;
}

bool isForSharing(const VkSemaphoreCreateInfo& info) {
    return handleTypesIn<VkExportSemaphoreCreateInfo>(info.pNext,
                                                      VK_STRUCTURE_TYPE_EXPORT_SEMAPHORE_CREATE_INFO) != 0;
}

bool isForSharing(const VkFenceCreateInfo& info) {
    return handleTypesIn<VkExportFenceCreateInfo>(info.pNext, VK_STRUCTURE_TYPE_EXPORT_FENCE_CREATE_INFO) !=
           0;
}

bool importsHandle(const VkMemoryAllocateInfo& info) {
    return handleTypesIn<VkImportMemoryFdInfoKHR>(info.pNext, VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR) !=
               0 ||
           handleTypesIn<VkImportMemoryWin32HandleInfoKHR>(
               info.pNext, VK_STRUCTURE_TYPE_IMPORT_MEMORY_WIN32_HANDLE_INFO_KHR) != 0;
}

VkSemaphore semaphoreSharedBy(const Call& call) {
    if (const auto* fd = call.as<args::vkImportSemaphoreFdKHR>())
        return fd->pImportSemaphoreFdInfo->semaphore;
    if (const auto* fd = call.as<args::vkGetSemaphoreFdKHR>()) return fd->pGetFdInfo->semaphore;
    if (const auto* handle = call.as<args::vkImportSemaphoreWin32HandleKHR>())
        return handle->pImportSemaphoreWin32HandleInfo->semaphore;
    if (const auto* handle = call.as<args::vkGetSemaphoreWin32HandleKHR>())
        return handle->pGetWin32HandleInfo->semaphore;
    return VK_NULL_HANDLE;
}

}  // namespace pcap
