#include "schema/snapshot/image_states.hpp"

#include <algorithm>
#include <map>

#include "schema/api/commands/meanings.hpp"
#include "schema/api/formats.hpp"
#include "schema/api/sharing.hpp"

namespace pcap::snapshot {
namespace {

constexpr VkImageAspectFlags kDepthStencil = VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT;

// Those that can have a layout of their own.
std::span<const VkImageAspectFlags> layoutAspectsOf(const state::Image& image) {
    static constexpr std::array<VkImageAspectFlags, 6> kAll{
        VK_IMAGE_ASPECT_COLOR_BIT,   VK_IMAGE_ASPECT_DEPTH_BIT,   VK_IMAGE_ASPECT_STENCIL_BIT,
        VK_IMAGE_ASPECT_PLANE_0_BIT, VK_IMAGE_ASPECT_PLANE_1_BIT, VK_IMAGE_ASPECT_PLANE_2_BIT};
    const FormatInfo* format = findFormat(image.info.format);
    const bool isWhole =
        format == nullptr || (format->hasPlanes() && (image.info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) == 0);
    const VkImageAspectFlags aspects =
        isWhole ? VkImageAspectFlags{VK_IMAGE_ASPECT_COLOR_BIT} : aspectsOf(*format);
    const auto isOne = [aspects](VkImageAspectFlags each) { return (aspects & each) != 0; };
    return {std::ranges::find_if(kAll, isOne), static_cast<size_t>(std::ranges::count_if(kAll, isOne))};
}

// Images on one swapchain image's memory share their layout.
ObjectId keyOf(const state::Image& image) {
    return image.presented != 0 ? image.presented : image.id;
}

Range levelsOf(const VkImageSubresourceRange& range, uint32_t count = UINT32_MAX) {
    return Range{0, count}.part(range.baseMipLevel, range.levelCount);
}

Range layersOf(const VkImageSubresourceRange& range, uint32_t count = UINT32_MAX) {
    return Range{0, count}.part(range.baseArrayLayer, range.layerCount);
}

bool overlap(const Release& one, const Release& other) {
    if (one.buffer != VK_NULL_HANDLE) return !one.bytes.within(other.bytes).empty();
    return (one.range.aspectMask & other.range.aspectMask) != 0 &&
           !levelsOf(one.range).within(levelsOf(other.range)).empty() &&
           !layersOf(one.range).within(layersOf(other.range)).empty();
}

}  // namespace

void ImageStates::consume(const Call& call) {
    if (const auto* change = call.as<args::vkTransitionImageLayout>()) {
        for (const VkHostImageLayoutTransitionInfo& each :
             arrayAt(change->pTransitions, change->transitionCount))
            set(objectId(each.image), each.subresourceRange, {each.newLayout});
    } else if (const auto* buffer = call.as<args::vkDestroyBuffer>()) {
        bufferOwners_.erase(objectId(buffer->buffer));
        releases_.erase(objectId(buffer->buffer));
    } else if (const auto* image = call.as<args::vkDestroyImage>()) {
        images_.erase(objectId(image->image));
        releases_.erase(objectId(image->image));
    } else if (call.id == CommandId::vkDestroySwapchainKHR) {
        const auto isGone = [this](const auto& each) {
            return resources_.image(each.first) == nullptr && resources_.buffer(each.first) == nullptr;
        };
        std::erase_if(images_, isGone);
        std::erase_if(releases_, isGone);
    }
}

void ImageStates::set(ObjectId id, const VkImageSubresourceRange& range, Subresource value) {
    const state::Image* image = resources_.image(id);
    if (image == nullptr) return;
    const std::span<const VkImageAspectFlags> aspects = layoutAspectsOf(*image);
    const uint32_t levelCount = std::min(image->info.mipLevels, kMostMipLevels);
    const uint32_t layerCount = image->info.arrayLayers;
    OfImage& states = images_[keyOf(*image)];
    states.lastChange = ++changes_;
    states.subresources.resize(aspects.size() * levelCount * layerCount);
    const Range levels = levelsOf(range, levelCount);
    // The slices of a 3D image may pass for layers.
    const Range layers = image->is3d() ? Range{0, 1} : layersOf(range, layerCount);
    for (size_t aspect = 0; aspect < aspects.size(); ++aspect) {
        if (aspects.size() > 1 && (range.aspectMask & (aspects[aspect] | VK_IMAGE_ASPECT_COLOR_BIT)) == 0)
            continue;
        for (uint64_t level = levels.begin; level < levels.end; ++level)
            std::ranges::fill(
                std::span(states.subresources)
                    .subspan((aspect * levelCount + level) * layerCount + layers.begin, layers.size()),
                value);
    }
}

bool ImageStates::followTransfer(const Release& barrier, uint32_t family) {
    const ObjectId id = barrier.buffer != VK_NULL_HANDLE ? objectId(barrier.buffer) : objectId(barrier.image);
    if (std::vector<Release>* earlier = findIn(releases_, id))
        std::erase_if(*earlier, [&](const Release& each) { return overlap(each, barrier); });
    const bool isRelease =
        barrier.from == family && barrier.to != family && barrier.to < VK_QUEUE_FAMILY_FOREIGN_EXT;
    if (isRelease) releases_[id].push_back(barrier);
    return isRelease;
}

void ImageStates::execute(const Call& command, uint32_t family) {
    if (const VkRenderPassBeginInfo* begin = subpassStartOf(command).renderPass) endPass(*begin, family);
    // The barriers of an event take effect where it is awaited.
    if (kindOf(command) == CommandKind::Event) return;
    forEachDependency(command, [&](const auto& dependency) {
        for (const auto& each :
             arrayAt(dependency.pBufferMemoryBarriers, dependency.bufferMemoryBarrierCount)) {
            if (resources_.buffer(objectId(each.buffer)) == nullptr) continue;
            followTransfer({.buffer = each.buffer,
                            .bytes = Range{0, UINT64_MAX}.part(each.offset, each.size),
                            .from = each.srcQueueFamilyIndex,
                            .to = each.dstQueueFamilyIndex},
                           family);
            bufferOwners_[objectId(each.buffer)] = family;
        }
        for (const auto& each :
             arrayAt(dependency.pImageMemoryBarriers, dependency.imageMemoryBarrierCount)) {
            const bool isRelease = followTransfer({.image = each.image,
                                                   .range = each.subresourceRange,
                                                   .oldLayout = each.oldLayout,
                                                   .newLayout = each.newLayout,
                                                   .from = each.srcQueueFamilyIndex,
                                                   .to = each.dstQueueFamilyIndex},
                                                  family);
            // With synchronization2, two equal layouts need not be the image's.
            if (each.oldLayout == VK_IMAGE_LAYOUT_UNDEFINED && each.newLayout == VK_IMAGE_LAYOUT_UNDEFINED)
                continue;
            set(objectId(each.image), each.subresourceRange,
                {isRelease ? each.oldLayout : each.newLayout,
                 isOtherProcess(each.dstQueueFamilyIndex) ? each.dstQueueFamilyIndex : family});
        }
    });
}

void ImageStates::endPass(const VkRenderPassBeginInfo& begin, uint32_t family) {
    const state::RenderPass* pass = passes_.pass(begin.renderPass);
    const state::Framebuffer* framebuffer = passes_.framebuffer(begin.framebuffer);
    if (pass == nullptr || framebuffer == nullptr) return;
    const std::span<const VkImageView> views = framebuffer->viewsIn(begin);
    for (size_t index = 0; index < std::min(views.size(), pass->attachments.size()); ++index) {
        const state::ImageView* view = resources_.view(objectId(views[index]));
        if (view == nullptr) continue;
        const state::RenderPass::Attachment& attachment = pass->attachments[index];
        // An attachment has both depth and stencil, whatever its view says.
        VkImageSubresourceRange range = view->range;
        const bool hasDepth = (range.aspectMask & kDepthStencil) != 0;
        if (hasDepth) range.aspectMask = kDepthStencil;
        followTransfer({.image = handleFrom<VkImage>(view->image), .range = range, .from = kNoFamily},
                       family);
        set(view->image, range, {attachment.layouts.to, family});
        range.aspectMask = VK_IMAGE_ASPECT_STENCIL_BIT;
        const FormatInfo* format = findFormat(attachment.format);
        if (format != nullptr && (aspectsOf(*format) & range.aspectMask) != 0)
            set(view->image, range, {attachment.stencilLayouts.to, family});
    }
}

std::vector<ImagePart> ImageStates::partsOf(const state::Image& image) const {
    const OfImage* states = findIn(images_, keyOf(image));
    if (states == nullptr) return {};
    const std::span<const VkImageAspectFlags> aspects = layoutAspectsOf(image);
    const size_t aspectSize = states->subresources.size() / aspects.size();
    const uint32_t layerCount = image.info.arrayLayers;
    std::vector<ImagePart> parts;
    for (size_t aspect = 0; aspect < aspects.size(); ++aspect) {
        for (size_t index = 0; index < aspectSize; ++index) {
            const Subresource& own = states->subresources[aspect * aspectSize + index];
            if (own.layout == VK_IMAGE_LAYOUT_UNDEFINED || own.layout == VK_IMAGE_LAYOUT_PREINITIALIZED ||
                own.layout == VK_IMAGE_LAYOUT_ZERO_INITIALIZED_EXT)
                continue;
            // Most devices change depth and stencil only together.
            const bool isJoined = aspects.size() == 2 && aspects[0] == VK_IMAGE_ASPECT_DEPTH_BIT &&
                                  states->subresources[index] == states->subresources[aspectSize + index];
            if (isJoined && aspect == 1) continue;
            const ImagePart part{
                {isJoined ? kDepthStencil : aspects[aspect], static_cast<uint32_t>(index / layerCount), 1,
                 static_cast<uint32_t>(index % layerCount), 1},
                own.layout,
                own.family};
            ImagePart* last = parts.empty() ? nullptr : &parts.back();
            if (last != nullptr && last->range.aspectMask == part.range.aspectMask &&
                last->range.baseMipLevel == part.range.baseMipLevel &&
                layersOf(last->range).end == part.range.baseArrayLayer &&
                own == Subresource{last->layout, last->family}) {
                ++last->range.layerCount;
            } else {
                parts.push_back(part);
            }
        }
    }
    return parts;
}

uint64_t ImageStates::lastChangeOf(const state::Image& image) const {
    const OfImage* states = findIn(images_, keyOf(image));
    return states != nullptr ? states->lastChange : 0;
}

std::vector<Release> ImageStates::releases() const {
    std::vector<Release> all;
    for (const auto& [id, releases] : std::map(releases_.begin(), releases_.end()))
        all.insert(all.end(), releases.begin(), releases.end());
    return all;
}

}  // namespace pcap::snapshot
