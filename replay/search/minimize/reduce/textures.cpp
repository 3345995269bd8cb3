#include "replay/search/minimize/reduce/textures.hpp"

#include <unordered_set>

#include "schema/api/call_walk.hpp"
#include "schema/api/commands/batches.hpp"
#include "schema/api/commands/meanings.hpp"
#include "schema/model/resources.hpp"

namespace pcap::reduce {
namespace {

constexpr VkImageUsageFlags kTextureUsage =
    VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT;

std::span<const VkDescriptorImageInfo> texturesOf(const VkWriteDescriptorSet& write) {
    const bool isSampled = write.descriptorType == VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE ||
                           write.descriptorType == VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER;
    return arrayAt(isSampled ? write.pImageInfo : nullptr, write.descriptorCount);
}

// All that a shader or a sampler can rely on, but for the texels.
auto shapeOf(const state::ImageView& view, const VkImageCreateInfo& image, VkImageLayout layout) {
    const VkImageSubresourceRange& range = view.range;
    return std::tuple(view.type, view.format, range.aspectMask, range.baseMipLevel, range.levelCount,
                      range.baseArrayLayer, range.layerCount, image.extent.width, image.extent.height,
                      image.extent.depth, image.mipLevels, image.arrayLayers, image.samples, image.tiling,
                      image.usage, layout);
}

Substitutes::key_type useOf(const VkWriteDescriptorSet& write, const VkDescriptorImageInfo& texture) {
    return {write.dstSet, write.dstBinding, texture.imageView, texture.imageLayout};
}

bool isForSampling(VkImageLayout layout) {
    return layout != VK_IMAGE_LAYOUT_UNDEFINED && layout != VK_IMAGE_LAYOUT_PREINITIALIZED &&
           layout != VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL && layout != VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL;
}

// The views and images that are destroyed while work is still to come, and the images that change their
// layout again once they could be sampled.
std::unordered_set<ObjectId> findShortLived(const Source& source) {
    std::unordered_set<ObjectId> shortLived;
    std::unordered_set<VkImage> sampleable;
    std::vector<ObjectId> destroyed;
    forEachCall(source, [&](const Call& call, uint64_t) {
        forEachDependency(call, [&](const auto& dependency) {
            for (const auto& barrier :
                 arrayAt(dependency.pImageMemoryBarriers, dependency.imageMemoryBarrierCount)) {
                if (barrier.oldLayout == barrier.newLayout) continue;
                if (sampleable.contains(barrier.image)) shortLived.insert(objectId(barrier.image));
                if (isForSampling(barrier.newLayout)) sampleable.insert(barrier.image);
            }
        });
        if (const auto* view = call.as<args::vkDestroyImageView>()) {
            destroyed.push_back(objectId(view->imageView));
        } else if (const auto* image = call.as<args::vkDestroyImage>()) {
            destroyed.push_back(objectId(image->image));
        } else if (isSubmit(call.id) || call.id == CommandId::vkUpdateDescriptorSets) {
            shortLived.insert(destroyed.begin(), destroyed.end());
            destroyed.clear();
        }
    });
    return shortLived;
}

}  // namespace

Substitutes chooseTextures(const Source& source, const std::set<ObjectId>& undefinedImages,
                           Choices& choices) {
    const std::unordered_set<ObjectId> shortLived = findShortLived(source);
    using Shape = decltype(shapeOf({}, {}, {}));
    std::map<std::tuple<VkDescriptorSet, uint32_t, Shape>, VkImageView> firstInArray;
    std::set<Substitutes::key_type> seen;
    state::Resources resources;
    Substitutes substitutes;
    const auto choose = [&](const VkWriteDescriptorSet& write, const VkDescriptorImageInfo& texture) {
        const state::ImageView* view = resources.view(objectId(texture.imageView));
        const state::Image* image = view != nullptr ? resources.image(view->image) : nullptr;
        if (image == nullptr || (image->info.usage & ~kTextureUsage) != 0) return;
        if (!seen.insert(useOf(write, texture)).second) return;
        const std::tuple key(write.dstSet, write.dstBinding,
                             shapeOf(*view, image->info, texture.imageLayout));
        if (const VkImageView* first = findIn(firstInArray, key)) {
            if (choices.dropsNext()) substitutes[useOf(write, texture)] = *first;
            return;
        }
        // An image that cannot be filled is only queried for its size, so it may stand in although undefined.
        const bool isFilled = (image->info.usage & VK_IMAGE_USAGE_TRANSFER_DST_BIT) != 0 ||
                              image->info.tiling != VK_IMAGE_TILING_OPTIMAL;
        if (!(isFilled && undefinedImages.contains(view->image)) && !shortLived.contains(view->image) &&
            !shortLived.contains(objectId(texture.imageView))) {
            firstInArray[key] = texture.imageView;
        }
    };
    forEachCall(source, [&](const Call& call, uint64_t) {
        if (call.returned && call.result() >= 0) resources.consume(call);
        const auto* update = call.as<args::vkUpdateDescriptorSets>();
        if (update == nullptr) return;
        for (const auto& write : arrayAt(update->pDescriptorWrites, update->descriptorWriteCount)) {
            for (const VkDescriptorImageInfo& texture : texturesOf(write)) choose(write, texture);
        }
    });
    return substitutes;
}

void withTextures(const Source& source, const Substitutes& substitutes, CallSink& next) {
    Arena arena;
    forEachCall(source, [&](const Call& call, uint64_t) {
        if (call.id != CommandId::vkUpdateDescriptorSets) return next.consume(call);
        arena.reset();
        const Call copy = copyCall(call, arena);
        const auto& update = *copy.as<args::vkUpdateDescriptorSets>();
        for (const auto& write : arrayAt(update.pDescriptorWrites, update.descriptorWriteCount)) {
            for (const VkDescriptorImageInfo& texture : texturesOf(write)) {
                if (const VkImageView* substitute = findIn(substitutes, useOf(write, texture)))
                    writable(texture).imageView = *substitute;
            }
        }
        next.consume(copy);
    });
}

}  // namespace pcap::reduce
