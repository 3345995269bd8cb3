#include "replay/state/render_passes.hpp"

namespace pcap::state {

std::vector<uint32_t> viewMasksOf(const VkRenderPassCreateInfo& info) {
    std::vector<uint32_t> masks;
    if (const auto* multiview = findInChain<VkRenderPassMultiviewCreateInfo>(
            info.pNext, VK_STRUCTURE_TYPE_RENDER_PASS_MULTIVIEW_CREATE_INFO)) {
        const std::span given = arrayAt(multiview->pViewMasks, multiview->subpassCount);
        masks.assign(given.begin(), given.end());
    }
    masks.resize(arrayAt(info.pSubpasses, info.subpassCount).size());
    return masks;
}

std::vector<uint32_t> viewMasksOf(const VkRenderPassCreateInfo2& info) {
    std::vector<uint32_t> masks;
    for (const auto& subpass : arrayAt(info.pSubpasses, info.subpassCount)) masks.push_back(subpass.viewMask);
    return masks;
}

const VkRenderPassBeginInfo* renderPassBegunBy(const Call& command) {
    if (const auto* begin = command.as<args::vkCmdBeginRenderPass>()) return begin->pRenderPassBegin;
    if (const auto* begin = command.as<args::vkCmdBeginRenderPass2>()) return begin->pRenderPassBegin;
    return nullptr;
}

std::span<const VkImageView> attachmentsOf(const VkRenderPassBeginInfo& begin,
                                           std::span<const VkImageView> ofFramebuffer) {
    const auto* given = findInChain<VkRenderPassAttachmentBeginInfo>(
        begin.pNext, VK_STRUCTURE_TYPE_RENDER_PASS_ATTACHMENT_BEGIN_INFO);
    if (given == nullptr || given->attachmentCount == 0) return ofFramebuffer;
    return arrayAt(given->pAttachments, given->attachmentCount);
}

}  // namespace pcap::state
