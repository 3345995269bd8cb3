// Pointers that the specification says are ignored may hold anything, and must not be followed.
// Those of pipelines and descriptors are with their topics.
#include "capture/command_buffer.hpp"
#include "capture/hooks.hpp"
#include "schema/api/editing/struct_edit.hpp"

namespace pcap::capture {
namespace {

template <class CreateInfo>
void dropQueueFamilies(VkSharingMode mode, CreateInfo& info) {
    if (mode == VK_SHARING_MODE_CONCURRENT) return;
    info.queueFamilyIndexCount = 0;
    info.pQueueFamilyIndices = nullptr;
}

void scrubBeginInfo(Invocation& call, VkCommandBufferBeginInfo& info) {
    if (call.commandBuffer == nullptr || !call.commandBuffer->isSecondary) info.pInheritanceInfo = nullptr;
    if (info.pInheritanceInfo == nullptr) return;
    VkCommandBufferInheritanceInfo& inheritance = ownCopy(info.pInheritanceInfo, *call.arena);
    const bool continuesPass = (info.flags & VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT) != 0;
    if (!continuesPass) {
        inheritance.renderPass = VK_NULL_HANDLE;
        inheritance.subpass = 0;
        inheritance.framebuffer = VK_NULL_HANDLE;
    }
    if (!continuesPass || inheritance.renderPass != VK_NULL_HANDLE) {
        removeLink(inheritance.pNext, VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_RENDERING_INFO,
                   *call.arena);
        removeLink(inheritance.pNext, VK_STRUCTURE_TYPE_ATTACHMENT_SAMPLE_COUNT_INFO_AMD, *call.arena);
    }
}

}  // namespace

void addIgnoredDataHooks(Hooks& hooks) {
    const auto scrubSharing = [](Invocation&, auto& info) { dropQueueFamilies(info.sharingMode, info); };
    hooks.scrub<VkBufferCreateInfo>("VkBufferCreateInfo", scrubSharing);
    hooks.scrub<VkImageCreateInfo>("VkImageCreateInfo", [](Invocation&, auto& info) {
        dropQueueFamilies(info.sharingMode, info);
        // Only another process needs its layout. The chain still shows the modifiers.
        if (info.tiling == VK_IMAGE_TILING_DRM_FORMAT_MODIFIER_EXT) info.tiling = VK_IMAGE_TILING_OPTIMAL;
    });
    hooks.scrub<VkPhysicalDeviceImageDrmFormatModifierInfoEXT>(
        "VkPhysicalDeviceImageDrmFormatModifierInfoEXT", scrubSharing);
    hooks.scrub<VkSwapchainCreateInfoKHR>("VkSwapchainCreateInfoKHR", [](Invocation&, auto& info) {
        dropQueueFamilies(info.imageSharingMode, info);
    });
    hooks.scrub<VkDeviceCreateInfo>("VkDeviceCreateInfo", [](Invocation&, auto& info) {
        info.enabledLayerCount = 0;
        info.ppEnabledLayerNames = nullptr;
    });
    hooks.scrub<VkFramebufferCreateInfo>("VkFramebufferCreateInfo", [](Invocation&, auto& info) {
        if ((info.flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT) != 0) info.pAttachments = nullptr;
    });
    hooks.scrub<VkCommandBufferBeginInfo>("VkCommandBufferBeginInfo", scrubBeginInfo);
    hooks.scrub<args::vkCmdDrawMultiEXT>("vkCmdDrawMultiEXT", [](Invocation& call, auto& a) {
        a.pVertexInfo = gather<VkMultiDrawInfoEXT>(a.pVertexInfo, a.drawCount, a.stride, *call.arena);
    });
    hooks.scrub<args::vkCmdDrawMultiIndexedEXT>("vkCmdDrawMultiIndexedEXT", [](Invocation& call, auto& a) {
        a.pIndexInfo = gather<VkMultiDrawIndexedInfoEXT>(a.pIndexInfo, a.drawCount, a.stride, *call.arena);
    });
}

}  // namespace pcap::capture
