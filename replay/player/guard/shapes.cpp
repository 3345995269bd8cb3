#include "replay/player/guard/shapes.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "replay/player/guard/guards.hpp"
#include "schema/api/commands/operands.hpp"
#include "schema/api/descriptor_places.hpp"
#include "schema/api/enum_names.hpp"
#include "schema/api/formats.hpp"
#include "schema/base/arithmetic.hpp"
#include "schema/base/limits.hpp"

namespace pcap::player {
namespace {

std::string imageName(VkImage image) {
    return objectName(VK_OBJECT_TYPE_IMAGE, objectId(image));
}

// Gives the count, in place of VK_REMAINING_* too.
uint32_t requireSpan(VkImage image, const char* things, uint32_t first, uint32_t count, uint32_t total) {
    if (count == VK_REMAINING_ARRAY_LAYERS && first < total) return total - first;
    if (first < total && liesWithin(first, count, total)) return count;
    refuse(fmt::format("uses {} {} from {} on, outside the {} of {}", count, things, first, total,
                       imageName(image)));
}

}  // namespace

bool spansBlocks(int32_t offset, uint32_t size, uint32_t side, uint32_t block) {
    return offset >= 0 && liesWithin(static_cast<uint32_t>(offset), size, roundUp(uint64_t{side}, block));
}

Shapes::Shapes(Context& context) : context_(context) {
    context.hooks.before<&Shapes::checkImage, &Shapes::checkSwapchainImages, &Shapes::checkView,
                         &Shapes::checkHeapViews>(this);
}

// Past these limits a driver's own sums overflow, and it asks for too little memory.
void Shapes::checkImage(const args::vkCreateImage& traced) {
    const VkImageCreateInfo& info = *traced.pCreateInfo;
    const auto [least, most] = std::minmax({info.extent.width, info.extent.height, info.extent.depth});
    if (least == 0 || info.arrayLayers == 0 || info.mipLevels == 0 || info.mipLevels > kMostMipLevels ||
        (info.imageType != VK_IMAGE_TYPE_3D && info.extent.depth != 1)) {
        refuse("has a size that no image can have");
    }
    if (findFormat(info.format) == nullptr)
        refuse("has the unknown format " + enumText("VkFormat", info.format));
    const Device& device = context_.device();
    // On another device, the image's support is asked for.
    if (!device.isAsCaptured) return;
    const VkPhysicalDeviceLimits& limits = device.limits;
    requireWithinLimit(device, most,
                       std::max({limits.maxImageDimension1D, limits.maxImageDimension2D,
                                 limits.maxImageDimension3D, limits.maxImageDimensionCube}),
                       "maxImageDimension");
    requireWithinLimit(device, info.arrayLayers, limits.maxImageArrayLayers, "maxImageArrayLayers");
}

void Shapes::checkSwapchainImages(const args::vkGetSwapchainImagesKHR& traced) {
    if (*traced.pSwapchainImageCount > kMostSwapchainImages)
        refuse(fmt::format("has more than pcap's limit of {} images in one swapchain", kMostSwapchainImages));
    // An image that is listed again gets a new live handle, but is still measured by the shape that it had.
    const state::Resources& resources = context_.traced.resources();
    const auto shapeOf = [](const VkImageCreateInfo& info) {
        return std::tuple(info.format, info.extent.width, info.extent.height, info.extent.depth,
                          info.mipLevels, info.arrayLayers, info.samples);
    };
    const auto shape = shapeOf(known(resources.imagesOfSwapchain(objectId(traced.swapchain))));
    for (VkImage handle : arrayAt(traced.pSwapchainImages, *traced.pSwapchainImageCount)) {
        const state::Image* earlier = resources.image(objectId(handle));
        if (earlier != nullptr && shapeOf(earlier->info) != shape)
            refuse(fmt::format("lists VkImage {}, which is another image", objectId(handle)));
    }
}

void Shapes::checkHeapViews(const args::vkWriteResourceDescriptorsEXT& traced) {
    for (const VkResourceDescriptorInfoEXT& info : std::span(traced.pResources, traced.resourceCount)) {
        if (const VkImageDescriptorInfoEXT* image = imageInfoOf(info))
            checkView({traced.device, image->pView});
    }
}

void Shapes::checkView(const args::vkCreateImageView& traced) {
    requireRange(traced.pCreateInfo->image, traced.pCreateInfo->subresourceRange, true);
}

Canvas Shapes::view(VkImageView handle) const {
    const state::ImageView& view = known(context_.traced.resources().view(objectId(handle)));
    const auto viewed = handleFrom<VkImage>(view.image);
    context_.objects.require(view.image, VK_OBJECT_TYPE_IMAGE);
    const VkExtent3D extent = image(viewed).extentOf(view.range.baseMipLevel, view.range.aspectMask);
    return {extent.width, extent.height,
            view.type == VK_IMAGE_VIEW_TYPE_3D ? extent.depth : requireRange(viewed, view.range, true)};
}

void Shapes::requireBytes(VkBuffer buffer, uint64_t offset, uint64_t size) const {
    if (buffer == VK_NULL_HANDLE) return;
    if (buffer == operand::kByAddress) {
        if (size == 0) return;
        const state::BufferRange range =
            context_.traced.resources().resolved({operand::kAddressSpace, offset, size});
        if (range.buffer == 0) refuse(fmt::format("has the address {:#x}, which lies in no buffer", offset));
        return requireBytes(handleFrom<VkBuffer>(range.buffer), range.offset,
                            std::min<uint64_t>(size, VK_WHOLE_SIZE - 1));
    }
    const uint64_t total = known(context_.traced.resources().buffer(objectId(buffer))).size;
    if (liesWithin(offset, size == VK_WHOLE_SIZE ? 0 : size, total)) return;
    refuse(fmt::format("uses {} at offset {}, outside the {} bytes of VkBuffer {}",
                       size == VK_WHOLE_SIZE ? "bytes" : std::to_string(size) + " bytes", offset, total,
                       objectId(buffer)));
}

void Shapes::requireItems(VkBuffer buffer, uint64_t offset, uint32_t count, uint64_t stride,
                          uint64_t size) const {
    // More than any buffer has, and still no VK_WHOLE_SIZE.
    constexpr uint64_t kTooMany = UINT64_MAX - 1;
    if (count == 0) return;
    const bool overflows = size > kTooMany || (count > 1 && stride > (kTooMany - size) / (count - 1));
    requireBytes(buffer, offset, overflows ? kTooMany : stride * (count - 1) + size);
}

uint32_t Shapes::requireRange(VkImage handle, const VkImageSubresourceRange& range, bool takesSlices) const {
    const state::Image& shape = image(handle);
    requireSpan(handle, "mip level(s)", range.baseMipLevel, range.levelCount, shape.info.mipLevels);
    return requireSpan(
        handle, "layer(s)", range.baseArrayLayer, range.layerCount,
        shape.is3d() && takesSlices ? shape.extentOf(range.baseMipLevel, 0).depth : shape.info.arrayLayers);
}

uint32_t Shapes::requireTexels(VkImage handle, const VkImageSubresourceLayers& part, VkOffset3D offset,
                               VkExtent3D extent) const {
    const uint32_t layers = requireRange(
        handle, {part.aspectMask, part.mipLevel, 1, part.baseArrayLayer, part.layerCount}, false);
    const state::Image& shape = image(handle);
    const std::optional<CopyBlock> block = copyBlockOf(shape.info.format, part.aspectMask);
    if (!block) refuse("uses a plane that " + imageName(handle) + " does not have");
    const VkExtent3D size = shape.extentOf(part.mipLevel, part.aspectMask);
    if (spansBlocks(offset.x, extent.width, size.width, block->extent.width) &&
        spansBlocks(offset.y, extent.height, size.height, block->extent.height) &&
        spansBlocks(offset.z, extent.depth, size.depth, block->extent.depth)) {
        return layers;
    }
    refuse(fmt::format("uses {} x {} x {} texels at ({}, {}, {}), outside the {} x {} x {} of {}",
                       extent.width, extent.height, extent.depth, offset.x, offset.y, offset.z, size.width,
                       size.height, size.depth, imageName(handle)));
}

}  // namespace pcap::player
