#include "replay/search/minimize/reduce/clears.hpp"

#include <algorithm>
#include <map>

#include "replay/slice/dependencies/barriers.hpp"
#include "schema/api/call_walk.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/api/formats.hpp"
#include "schema/model/render_passes.hpp"

namespace pcap::reduce {
namespace {

bool canBeCleared(const VkImageCreateInfo& info) {
    const FormatInfo* format = findFormat(info.format);
    return format != nullptr && format->blockExtent[0] == 1 && !format->hasPlanes() &&
           (info.usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) == 0;
}

bool clearInsteadOfDiscarding(VkAttachmentLoadOp& load) {
    if (load != VK_ATTACHMENT_LOAD_OP_DONT_CARE) return false;
    load = VK_ATTACHMENT_LOAD_OP_CLEAR;
    return true;
}

class Clearer {
public:
    Clearer(const std::set<ObjectId>& images, CallSink& next) : images_(images), next_(next) {}

    // A render pass is made before it is known which images it will be used with.
    void lookAhead(const Call& call) {
        if (call.result() >= 0) passes_.consume(call);
        if (const auto* view = call.as<args::vkCreateImageView>()) {
            if (images_.contains(objectId(view->pCreateInfo->image))) views_.insert(*view->pView);
        } else if (const VkRenderPassBeginInfo* begin = subpassStartOf(call).renderPass) {
            const state::Framebuffer* framebuffer = passes_.framebuffer(begin->framebuffer);
            if (framebuffer == nullptr) return;
            const std::span<const VkImageView> views = framebuffer->viewsIn(*begin);
            for (uint32_t index = 0; index < views.size(); ++index) {
                if (views_.contains(views[index])) attachments_[begin->renderPass].insert(index);
            }
        }
    }

    void consume(const Call& call) {
        if (kindOf(call) != CommandKind::Barrier && kindOf(call) != CommandKind::BeginPass &&
            call.id != CommandId::vkCreateImage && call.id != CommandId::vkCreateRenderPass &&
            call.id != CommandId::vkCreateRenderPass2) {
            return next_.consume(call);
        }
        arena_.reset();
        const Call copy = copyCall(call, arena_);
        edit(copy);
        next_.consume(copy);
    }

private:
    void edit(const Call& copy) {
        if (const auto* image = copy.as<args::vkCreateImage>()) {
            if (!images_.contains(objectId(*image->pImage)) || !canBeCleared(*image->pCreateInfo)) return;
            writable(*image->pCreateInfo).usage |= VK_IMAGE_USAGE_TRANSFER_DST_BIT;
            clearable_.insert(*image->pImage);
        } else if (const auto* pass = copy.as<args::vkCreateRenderPass>()) {
            editRenderPass(*pass);
        } else if (const auto* pass2 = copy.as<args::vkCreateRenderPass2>()) {
            editRenderPass(*pass2);
        } else if (const VkRenderPassBeginInfo* begin = subpassStartOf(copy).renderPass) {
            addClearValues(writable(*begin));
        } else if (const VkRenderingInfo* rendering = subpassStartOf(copy).rendering) {
            editRendering(*rendering);
        } else {
            forEachDependency(copy, [&](const auto& dependency) {
                clearBefore(handleFrom<VkCommandBuffer>(copy.subject()),
                            writable(dependency.pImageMemoryBarriers, dependency.imageMemoryBarrierCount));
            });
        }
    }

    template <class Creation>
    void editRenderPass(const Creation& creation) {
        const auto all = writable(creation.pCreateInfo->pAttachments, creation.pCreateInfo->attachmentCount);
        // The set keeps only the newly cleared attachments that still need a clear value.
        std::erase_if(attachments_[*creation.pRenderPass], [&](uint32_t index) {
            if (index >= all.size()) return true;
            const bool hadValue = all[index].loadOp == VK_ATTACHMENT_LOAD_OP_CLEAR ||
                                  all[index].stencilLoadOp == VK_ATTACHMENT_LOAD_OP_CLEAR;
            return !clearInsteadOfDiscarding(all[index].loadOp) || hadValue;
        });
    }

    void addClearValues(VkRenderPassBeginInfo& begin) {
        const std::set<uint32_t>& cleared = attachments_[begin.renderPass];
        if (cleared.empty()) return;
        const auto given = writable(begin.pClearValues, begin.clearValueCount);
        const auto values = arena_.make<VkClearValue>(std::max<size_t>(given.size(), *cleared.rbegin() + 1));
        std::ranges::copy(given, values.begin());
        for (const uint32_t index : cleared) values[index] = {};
        begin.pClearValues = values.data();
        begin.clearValueCount = static_cast<uint32_t>(values.size());
    }

    void editRendering(const VkRenderingInfo& info) const {
        for (const auto attachments :
             {writable(info.pColorAttachments, info.colorAttachmentCount), writable(info.pDepthAttachment, 1),
              writable(info.pStencilAttachment, 1)}) {
            for (VkRenderingAttachmentInfo& attachment : attachments) {
                if (views_.contains(attachment.imageView) && clearInsteadOfDiscarding(attachment.loadOp))
                    attachment.clearValue = {};
            }
        }
    }

    template <class Barrier>
    void clearBefore(VkCommandBuffer commands, std::span<Barrier> barriers) {
        for (Barrier& barrier : barriers) {
            if (!clearable_.contains(barrier.image) || barrier.oldLayout != VK_IMAGE_LAYOUT_UNDEFINED ||
                barrier.newLayout == VK_IMAGE_LAYOUT_UNDEFINED ||
                barrier.srcQueueFamilyIndex != barrier.dstQueueFamilyIndex) {
                continue;
            }
            clear(commands, barrier.image, barrier.subresourceRange);
            barrier.oldLayout = VK_IMAGE_LAYOUT_GENERAL;
        }
    }

    void clear(VkCommandBuffer commands, VkImage image, const VkImageSubresourceRange& range) {
        constexpr VkImageLayout kLayout = VK_IMAGE_LAYOUT_GENERAL;
        const auto barrierFrom = [&](VkImageLayout layout) {
            const VkImageMemoryBarrier barrier =
                slice::fullImageBarrier(objectId(image), range, layout, kLayout);
            next_.consume(callOf(args::vkCmdPipelineBarrier{commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                                            VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, nullptr,
                                                            0, nullptr, 1, &barrier}));
        };
        barrierFrom(VK_IMAGE_LAYOUT_UNDEFINED);
        if (range.aspectMask == VK_IMAGE_ASPECT_COLOR_BIT) {
            const VkClearColorValue zeros{};
            next_.consume(callOf(args::vkCmdClearColorImage{commands, image, kLayout, &zeros, 1, &range}));
        } else {
            const VkClearDepthStencilValue zeros{};
            next_.consume(
                callOf(args::vkCmdClearDepthStencilImage{commands, image, kLayout, &zeros, 1, &range}));
        }
        barrierFrom(kLayout);
    }

    const std::set<ObjectId>& images_;
    CallSink& next_;
    Arena arena_;
    std::set<VkImageView> views_;  // of those images
    std::set<VkImage> clearable_;
    state::RenderPasses passes_;
    std::map<VkRenderPass, std::set<uint32_t>> attachments_;
};

}  // namespace

void withClears(const Source& source, const std::set<ObjectId>& images, CallSink& next) {
    Clearer clearer(images, next);
    forEachCall(source, [&](const Call& call, uint64_t) { clearer.lookAhead(call); });
    forEachCall(source, [&](const Call& call, uint64_t) { clearer.consume(call); });
}

}  // namespace pcap::reduce
