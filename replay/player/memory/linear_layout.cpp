#include "replay/player/memory/linear_layout.hpp"

#include <algorithm>

#include "replay/player/failure.hpp"
#include "schema/api/formats.hpp"
#include "schema/base/arithmetic.hpp"

namespace pcap::player {
namespace {

// No sum of a few such numbers, each times a count of rows, can overflow.
constexpr uint64_t kLargestPitch = uint64_t{1} << 40;

// The block of one aspect as it lies in a linear image.
CopyBlock linearBlockOf(const FormatInfo& format, VkImageAspectFlags aspect) {
    if (!format.hasPlanes())
        return {format.blockSize, {format.blockExtent[0], format.blockExtent[1], format.blockExtent[2]}};
    // A sample of chroma covers several texels, as a block does.
    const VkExtent2D span = format.sampleSpanIn(aspect);
    return {copyBlockOf(format.format, aspect).value().size, {span.width, span.height, 1}};
}

}  // namespace

void LinearLayout::measure(const Device& device, VkImage image, const VkImageCreateInfo& info) {
    const FormatInfo* format = findFormat(info.format);
    if (format == nullptr || !parts_.empty()) return;
    is3d_ = info.imageType == VK_IMAGE_TYPE_3D;
    for (const VkImageAspectFlags aspect : eachAspectOf(*format)) {
        // Stencil lies within the texels of depth.
        if (aspect == VK_IMAGE_ASPECT_STENCIL_BIT && !parts_.empty()) continue;
        const CopyBlock block = linearBlockOf(*format, aspect);
        for (uint32_t level = 0; level < std::min(info.mipLevels, kMostMipLevels); ++level) {
            const auto blocks = [&](uint32_t texels, uint32_t unit) {
                return divideUp(sideAt(texels, level), unit);
            };
            parts_[{aspect, level}] = {
                blocks(info.extent.width, block.extent.width) * block.size,
                blocks(info.extent.height, block.extent.height),
                is3d_ ? blocks(info.extent.depth, block.extent.depth) : info.arrayLayers};
        }
    }
    measureAgain(device, image);
}

void LinearLayout::measureAgain(const Device& device, VkImage image) {
    for (auto& [name, part] : parts_) {
        const VkImageSubresource subresource{name.first, name.second, 0};
        VkSubresourceLayout layout{};
        device.call<args::vkGetImageSubresourceLayout>(image, &subresource, &layout);
        part.live = pitchesOf(part, layout);
    }
}

void LinearLayout::learn(const VkImageSubresource& subresource, VkSubresourceLayout layout, bool isDisjoint) {
    // An answer from before the bind, which would put all planes in one place.
    const bool isLaterPlane =
        (subresource.aspectMask & (VK_IMAGE_ASPECT_PLANE_1_BIT | VK_IMAGE_ASPECT_PLANE_2_BIT)) != 0;
    if (isLaterPlane && !isDisjoint && layout.offset == 0) return;
    layout.offset -= subresource.arrayLayer * layout.arrayPitch;
    captured_[{subresource.aspectMask, subresource.mipLevel}] = layout;
}

void LinearLayout::learnFirstRows(uint64_t offset, uint64_t rowPitch) {
    const auto part = parts_.find({VK_IMAGE_ASPECT_COLOR_BIT, 0});
    if (part == parts_.end() || part->second.sliceCount != 1) return;
    captured_.try_emplace(part->first, VkSubresourceLayout{.offset = offset, .rowPitch = rowPitch});
}

LinearLayout::Pitches LinearLayout::pitchesOf(const Part& part, const VkSubresourceLayout& layout) const {
    const uint64_t slice = is3d_ ? layout.depthPitch : layout.arrayPitch;
    return {layout.offset, part.rowCount > 1 ? layout.rowPitch : part.rowSize,
            part.sliceCount > 1 ? slice : 0};
}

bool LinearLayout::isKnown() const {
    return std::ranges::all_of(parts_, [&](const auto& part) { return captured_.contains(part.first); });
}

bool LinearLayout::differs() const {
    return std::ranges::any_of(parts_, [&](const auto& part) {
        const auto captured = captured_.find(part.first);
        return captured != captured_.end() && pitchesOf(part.second, captured->second) != part.second.live;
    });
}

void LinearLayout::visitRows(VkImageAspectFlags plane, uint64_t first, uint64_t end,
                             const RunVisitor& visit) const {
    for (const auto& [name, part] : parts_) {
        const auto captured = captured_.find(name);
        if (captured == captured_.end() || (plane != 0 && plane != name.first)) continue;
        const Pitches traced = pitchesOf(part, captured->second);
        if (traced.row < part.rowSize || std::max({traced.offset, traced.row, traced.slice}) > kLargestPitch)
            refuse("uses a linear image whose captured layout makes no sense");
        for (uint64_t slice = 0; slice < part.sliceCount; ++slice) {
            const uint64_t start = traced.offset + slice * traced.slice;
            for (uint64_t row = first > start ? (first - start) / traced.row : 0;
                 row < part.rowCount && start + row * traced.row < end; ++row) {
                visit({start + row * traced.row,
                       part.live.offset + slice * part.live.slice + row * part.live.row, part.rowSize});
            }
        }
    }
}

}  // namespace pcap::player
