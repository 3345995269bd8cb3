#include "replay/search/draw/targets.hpp"

#include <algorithm>

#include "schema/api/formats.hpp"

namespace pcap::search {
namespace {

constexpr uint64_t kLargestTarget = uint64_t{1} << 30;

// How much of `count` from `first` lies below `limit`.
uint32_t clipped(uint32_t first, uint32_t count, uint32_t limit) {
    return first < limit ? std::min(count, limit - first) : 0;
}

ImageRegion regionOf(const VkImageCreateInfo& image, const state::ImageView& view, const ImageUse& use) {
    const uint32_t level = view.range.baseMipLevel;
    ImageRegion region{.image = handleFrom<VkImage>(view.image),
                       .format = image.format,
                       .layout = use.layout,
                       .subresource = {use.aspect, level, 0, 1},
                       .extent = extentAt(image.extent, level),
                       .isMultisampled = image.samples != VK_SAMPLE_COUNT_1_BIT};
    if (use.area) {
        region.offset = {use.area->offset.x, use.area->offset.y, 0};
        region.extent.width =
            clipped(static_cast<uint32_t>(region.offset.x), use.area->extent.width, region.extent.width);
        region.extent.height =
            clipped(static_cast<uint32_t>(region.offset.y), use.area->extent.height, region.extent.height);
    }
    const uint32_t firstLayer = view.range.baseArrayLayer;
    const uint32_t layers = std::min(view.range.layerCount, use.layers);
    if (image.imageType != VK_IMAGE_TYPE_3D) {
        region.subresource.baseArrayLayer = firstLayer;
        region.subresource.layerCount = clipped(firstLayer, layers, image.arrayLayers);
    } else if (view.type != VK_IMAGE_VIEW_TYPE_3D) {
        region.offset.z = static_cast<int32_t>(firstLayer);
        region.extent.depth = clipped(firstLayer, layers, region.extent.depth);
    }
    return region;
}

// One that holds every value of the compressed format.
VkFormat decodedFormatOf(const FormatInfo& compressed) {
    const NumericFormat numeric = compressed.components[0].numeric;
    if (numeric == NumericFormat::SRGB) return VK_FORMAT_R8G8B8A8_SRGB;
    return numeric == NumericFormat::UNORM ? VK_FORMAT_R8G8B8A8_UNORM : VK_FORMAT_R16G16B16A16_SFLOAT;
}

// Null unless all its channels are whole floats or integers of one size.
std::shared_ptr<const shader::BlockType> typeOfTexels(VkFormat format) {
    const FormatInfo* info = findFormat(format);
    if (info == nullptr || info->componentCount == 0) return nullptr;
    const ComponentInfo& first = info->components[0];
    if (first.bits * info->componentCount != 8 * info->blockSize || first.bits % 8 != 0) return nullptr;
    shader::ScalarType scalar{shader::ScalarKind::Float, first.bits / 8U};
    if (first.numeric == NumericFormat::UINT || first.numeric == NumericFormat::SINT) {
        scalar.kind =
            first.numeric == NumericFormat::UINT ? shader::ScalarKind::Uint : shader::ScalarKind::Int;
    } else if (first.numeric != NumericFormat::SFLOAT) {
        return nullptr;
    }
    return shader::BlockType::arrayOf(shader::BlockType::ofScalar(scalar), scalar.size);
}

}  // namespace

void Writes::addBuffer(const state::Resources& resources, std::string role, state::BufferRange range,
                       std::shared_ptr<const shader::BlockType> type) {
    const state::Buffer* buffer = resources.buffer(range.buffer);
    if (buffer == nullptr || range.offset >= buffer->size) return;
    range.size = std::min(range.size, buffer->size - range.offset);
    add({std::move(role), buffer->title(), range, range.size, std::nullopt,
         range.format != VK_FORMAT_UNDEFINED ? typeOfTexels(range.format) : std::move(type)});
}

void Writes::addImage(const state::Resources& resources, std::string role, const ImageUse& use) {
    if (const state::ImageView* view = resources.view(use.view))
        addImage(resources, std::move(role), *view, use);
}

void Writes::addImage(const state::Resources& resources, std::string role, const state::ImageView& view,
                      const ImageUse& use) {
    const state::Image* image = resources.image(view.image);
    if (image == nullptr) return;
    const FormatInfo* format = findFormat(image->info.format);
    if (format == nullptr || format->hasPlanes()) {
        gaps.emplace_back("a multi-planar image");
        return;
    }
    if ((aspectsOf(*format) & use.aspect) == 0) return;

    ImageRegion region = regionOf(image->info, view, use);
    region.layoutAspects = use.hasOwnLayout ? use.aspect : aspectsOf(*format);
    if (region.isMultisampled && use.aspect != VK_IMAGE_ASPECT_COLOR_BIT) {
        gaps.emplace_back("multisampled depth or stencil");
        return;
    }
    const uint32_t layers = region.subresource.layerCount;
    if (region.extent.width == 0 || region.extent.height == 0 || region.extent.depth == 0 || layers == 0)
        return;
    if (use.decodes) region.decodedAs = decodedFormatOf(*format);
    const CopyFootprint footprint = copyFootprint(use.decodes ? region.decodedAs : image->info.format,
                                                  use.aspect, region.extent, layers, 0, 0)
                                        .value_or(CopyFootprint{.size = UINT64_MAX});
    // A view can see the blocks of a compressed image as texels, and the copy still has blocks.
    const bool isInBlocks = format->blockExtent[0] != 1;
    const PcapImageShape shape{.format = use.decodes  ? region.decodedAs
                                         : isInBlocks ? format->format
                                                      : view.format,
                               .aspect = use.aspect,
                               .width = region.extent.width,
                               .height = region.extent.height * region.extent.depth * layers,
                               .rowPitch = footprint.rowPitch};
    add({std::move(role), image->title(), region, footprint.size, shape});
}

void Writes::add(Target target) {
    if (target.size > kLargestTarget) {
        gaps.emplace_back("an image or buffer of more than 1 GiB");
    } else if (target.size != 0) {
        targets.push_back(std::move(target));
    }
}

}  // namespace pcap::search
