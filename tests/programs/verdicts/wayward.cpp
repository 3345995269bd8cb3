// A driver that says it is lavapipe 25, and differs from it as the environment asks:
//   WAYWARD_SPOIL=N      the Nth draw or dispatch that is recorded, counted from 0, does nothing
//   WAYWARD_LOSE=N       the wait for the Nth submission of commands loses the device
//   WAYWARD_FULL=N       from that submission on, no file can grow, as on a full disk
//   WAYWARD_LARGE=1      images need twice the memory, and it aborts if two of them overlap
//   WAYWARD_EXTENSION=X  it has one more device extension
#include <sys/resource.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <optional>
#include <vector>

#include "tests/programs/forwarding/forwarding.hpp"

namespace {

struct Placement {
    VkDeviceMemory memory;
    VkDeviceSize begin;
    VkDeviceSize end;
};

uint64_t drawCount;
uint64_t submitCount;
VkFence fatalFence;
std::map<VkImage, Placement> placements;

std::optional<uint64_t> setting(const char* variable) {
    const char* value = std::getenv(variable);
    return value != nullptr ? std::optional(std::strtoull(value, nullptr, 10)) : std::nullopt;
}

bool isSpoiled() {
    return setting("WAYWARD_SPOIL") == drawCount++;
}

VkResult submit(VkQueue queue, uint32_t count, const VkSubmitInfo* batches, VkFence fence) {
    if (count != 0 && batches->commandBufferCount != 0) {
        if (setting("WAYWARD_FULL") == submitCount) {
            std::signal(SIGXFSZ, SIG_IGN);
            const rlimit none{};
            setrlimit(RLIMIT_FSIZE, &none);
        }
        if (setting("WAYWARD_LOSE") == submitCount++) fatalFence = fence;
    }
    return REAL(vkQueueSubmit)(queue, count, batches, fence);
}

VkResult waitForFences(VkDevice device, uint32_t count, const VkFence* fences, VkBool32 all,
                       uint64_t timeout) {
    if (*fences != fatalFence) return REAL(vkWaitForFences)(device, count, fences, all, timeout);
    REAL(vkDeviceWaitIdle)(device);
    return VK_ERROR_DEVICE_LOST;
}

void getImageNeeds(VkDevice device, VkImage image, VkMemoryRequirements* needs) {
    REAL(vkGetImageMemoryRequirements)(device, image, needs);
    needs->size *= 2;
}

VkResult bindImage(VkDevice device, VkImage image, VkDeviceMemory memory, VkDeviceSize offset) {
    VkMemoryRequirements needs;
    getImageNeeds(device, image, &needs);
    for (const auto& [other, place] : placements) {
        forwarding::require(
            place.memory != memory || place.end <= offset || offset + needs.size <= place.begin,
            "two images overlap");
    }
    placements[image] = {memory, offset, offset + needs.size};
    return REAL(vkBindImageMemory)(device, image, memory, offset);
}

void addLargeImages(forwarding::Functions& own) {
    OWN(vkGetImageMemoryRequirements, getImageNeeds);
    OWN(vkGetImageMemoryRequirements2,
        [](VkDevice device, const VkImageMemoryRequirementsInfo2* info, VkMemoryRequirements2* needs) {
            REAL(vkGetImageMemoryRequirements2)(device, info, needs);
            needs->memoryRequirements.size *= 2;
        });
    OWN(vkBindImageMemory, bindImage);
    OWN(vkDestroyImage, [](VkDevice device, VkImage image, const VkAllocationCallbacks* allocator) {
        placements.erase(image);
        REAL(vkDestroyImage)(device, image, allocator);
    });
}

VkResult enumerateExtensions(VkPhysicalDevice physical, const char* layer, uint32_t* count,
                             VkExtensionProperties* properties) {
    uint32_t realCount = 0;
    REAL(vkEnumerateDeviceExtensionProperties)(physical, layer, &realCount, nullptr);
    std::vector<VkExtensionProperties> all(realCount + 1);
    REAL(vkEnumerateDeviceExtensionProperties)(physical, layer, &realCount, all.data());
    std::snprintf(all.back().extensionName, sizeof all.back().extensionName, "%s",
                  std::getenv("WAYWARD_EXTENSION"));
    *count = properties == nullptr ? realCount + 1 : std::min(*count, realCount + 1);
    if (properties != nullptr) std::copy_n(all.begin(), *count, properties);
    return *count < all.size() ? VK_INCOMPLETE : VK_SUCCESS;
}

}  // namespace

void forwarding::addOwnFunctions(Functions& own) {
    OWN(vkCmdDraw, [](auto... all) {
        if (!isSpoiled()) REAL(vkCmdDraw)(all...);
    });
    OWN(vkCmdDispatch, [](auto... all) {
        if (!isSpoiled()) REAL(vkCmdDispatch)(all...);
    });
    OWN(vkQueueSubmit, submit);
    OWN(vkWaitForFences, waitForFences);
    OWN(vkQueueWaitIdle, [](VkQueue queue) {
        const VkResult result = REAL(vkQueueWaitIdle)(queue);
        return fatalFence != VK_NULL_HANDLE ? VK_ERROR_DEVICE_LOST : result;
    });
    if (setting("WAYWARD_LARGE")) addLargeImages(own);
    if (std::getenv("WAYWARD_EXTENSION") != nullptr)
        OWN(vkEnumerateDeviceExtensionProperties, enumerateExtensions);
}
