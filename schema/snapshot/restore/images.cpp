// The layouts and contents of images.

#include "schema/api/formats.hpp"
#include "schema/api/sharing.hpp"
#include "schema/base/arithmetic.hpp"
#include "schema/base/large_range_set.hpp"
#include "schema/base/limits.hpp"
#include "schema/snapshot/restore/restore.hpp"

namespace pcap::snapshot {
namespace {

constexpr VkImageUsageFlags kCopyUsage = VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT;

// Of one layer of one level, in tight rows.
uint64_t bytesOf(const state::Image& image, VkImageAspectFlags aspect, VkExtent3D extent) {
    return copyFootprint(image.info.format, aspect, extent, 1, 0, 0).value_or(CopyFootprint{}).size;
}

// No driver gives it less memory.
uint64_t leastSizeOf(const state::Image& image) {
    const FormatInfo* format = findFormat(image.info.format);
    if (format == nullptr || image.placements.size() != 1) return 1;
    uint64_t size = 0;
    for (const VkImageAspectFlags aspect : eachAspectOf(*format)) {
        for (uint32_t level = 0; level < std::min(image.info.mipLevels, kMostMipLevels); ++level)
            size += bytesOf(image, aspect, image.extentOf(level, aspect));
    }
    return size * image.info.arrayLayers * image.info.samples;
}

class ImageRestorer {
public:
    explicit ImageRestorer(Restoration& work) : work_(work), device_(work.device) {}

    void run() {
        std::vector<const state::Image*> withContent;
        for (const state::Image* image : latestFirst()) {
            if (hasContent(*image)) {
                withContent.push_back(image);
            } else {
                for (const ImagePart& part : device_.images.partsOf(*image)) addLayout(*image, part);
            }
        }
        std::ranges::sort(withContent, {}, &state::Image::id);
        for (const state::Image* image : withContent) {
            for (const ImagePart& part : device_.images.partsOf(*image)) addContent(*image, part);
        }
        flush();
    }

private:
    // With no regions, it only gets its layout.
    struct Piece {
        VkImage image;
        ImagePart part;
        VkImageLayout initialLayout;
        std::vector<VkBufferImageCopy> regions;
    };

    std::vector<const state::Image*> latestFirst() const {
        std::vector<const state::Image*> images;
        for (const ObjectId id : sortedIds(device_.resources.images())) {
            const state::Image* image = device_.resources.image(id);
            const bool isBound = !image->placements.empty() || image->presented != 0 ||
                                 (image->info.flags & VK_IMAGE_CREATE_SPARSE_BINDING_BIT) != 0;
            // Of the images on one swapchain image's memory, the first stands for all.
            const bool isAlias = image->presented != 0 && image->presented != id &&
                                 device_.resources.image(image->presented) != nullptr;
            if (isBound && !isAlias && work_.log.isIntact(id)) images.push_back(image);
        }
        std::ranges::stable_sort(images, std::greater(), [this](const state::Image* image) {
            return device_.images.lastChangeOf(*image);
        });
        return images;
    }

    bool isMapped(const state::Image& image) const {
        return image.info.tiling == VK_IMAGE_TILING_LINEAR && !image.placements.empty() &&
               work_.mapped.contains(image.placements.front().memory);
    }

    // To be asked of the latest first. Even reading an image whose memory a later one has taken could change
    // that one.
    bool hasContent(const state::Image& image) {
        if (device_.images.partsOf(image).empty() || isMapped(image)) return false;
        for (const state::Placement& placement : image.placements) {
            const Range bytes = Range{0, UINT64_MAX}.part(placement.offset, leastSizeOf(image));
            if (taken_[placement.memory].overlaps(bytes)) return false;
            taken_[placement.memory].add(bytes);
        }
        if ((image.info.usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) != 0) return false;
        const bool canCopy = (image.info.usage & kCopyUsage) == kCopyUsage &&
                             findFormat(image.info.format) != nullptr &&
                             (image.info.flags & VK_IMAGE_CREATE_PROTECTED_BIT) == 0;
        if (!canCopy) work_.doubt("the snapshot lacks the content of an image that cannot be copied");
        return canCopy;
    }

    void addLayout(const state::Image& image, const ImagePart& part) {
        add({handleFrom<VkImage>(image.id), part,
             isMapped(image) ? image.info.initialLayout : VK_IMAGE_LAYOUT_UNDEFINED},
            0);
    }

    void addContent(const state::Image& image, ImagePart part) {
        // What another process has now is recorded when the program acquires it.
        if (isOtherProcess(part.family)) return addLayout(image, part);
        if (image.presented != 0 && addPresented(image, part)) return;
        if (image.info.samples != VK_SAMPLE_COUNT_1_BIT) {
            flush();
            if (restoreSamples(work_, image, part)) return;
            work_.doubt(
                "the snapshot lacks the content of a multisampled image that the device cannot sample");
            return addLayout(image, part);
        }
        uint64_t layerSize = 1;
        for (const VkImageAspectFlags aspect : aspectsIn(image, part))
            layerSize += bytesOf(image, aspect, image.extentOf(part.range.baseMipLevel, aspect));
        const uint32_t end = part.range.baseArrayLayer + part.range.layerCount;
        for (; part.range.baseArrayLayer < end; part.range.baseArrayLayer += part.range.layerCount) {
            part.range.layerCount = static_cast<uint32_t>(
                std::clamp<uint64_t>(kBatchBytes / layerSize, 1, end - part.range.baseArrayLayer));
            addCopies(image, part);
        }
    }

    static std::vector<VkImageAspectFlags> aspectsIn(const state::Image& image, const ImagePart& part) {
        std::vector<VkImageAspectFlags> aspects = eachAspectOf(*findFormat(image.info.format));
        std::erase_if(aspects, [&](VkImageAspectFlags each) {
            return (part.range.aspectMask & (each | VK_IMAGE_ASPECT_COLOR_BIT)) == 0;
        });
        return aspects;
    }

    // Of a level that is bound box by box, only those.
    std::vector<VkBufferImageCopy> regionsOf(const state::Image& image, const ImagePart& part,
                                             VkImageAspectFlags aspect) const {
        const VkImageSubresourceRange& range = part.range;
        std::vector<VkBufferImageCopy> regions;
        if (const SparseBinds::OfResource* sparse = findIn(device_.sparse.resources(), image.id)) {
            for (const auto& [box, bind] : sparse->boxes) {
                const auto [aspects, level, layer] = bind.second.subresource;
                if ((aspects & aspect) != 0 && level == range.baseMipLevel &&
                    layer - range.baseArrayLayer < range.layerCount &&
                    work_.log.isAlive(objectId(bind.second.memory)))
                    regions.push_back(
                        {0, 0, 0, {aspect, level, layer, 1}, bind.second.offset, bind.second.extent});
            }
        }
        const VkExtent3D extent = image.extentOf(range.baseMipLevel, aspect);
        const bool mayBeInTail = bytesOf(image, aspect, extent) <= kBatchBytes;
        if (regions.empty() &&
            ((image.info.flags & VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT) == 0 || mayBeInTail))
            regions.push_back(
                {0, 0, 0, {aspect, range.baseMipLevel, range.baseArrayLayer, range.layerCount}, {}, extent});
        return regions;
    }

    void addCopies(const state::Image& image, const ImagePart& part) {
        Piece piece{handleFrom<VkImage>(image.id), part, VK_IMAGE_LAYOUT_UNDEFINED};
        uint64_t size = 0;
        for (const VkImageAspectFlags aspect : aspectsIn(image, part)) {
            for (VkBufferImageCopy region : regionsOf(image, part, aspect)) {
                region.bufferOffset = roundUp(size, kAnyBlock);
                size = region.bufferOffset +
                       bytesOf(image, aspect, region.imageExtent) * region.imageSubresource.layerCount;
                piece.regions.push_back(region);
            }
        }
        add(std::move(piece), size);
    }

    // The window system has it, and only a copy that was made before can tell what it holds.
    bool addPresented(const state::Image& image, const ImagePart& part) {
        for (const auto& [swapchain, acquired] : device_.acquired) {
            for (uint32_t index = 0; index < kMostSwapchainImages; ++index) {
                if (acquired.contains(index) ||
                    device_.resources.swapchainImage(swapchain, index) != image.id)
                    continue;
                const auto pixels =
                    work_.driver.presented(device_.handle, handleFrom<VkSwapchainKHR>(swapchain), index);
                if (!pixels) return false;
                if (pixels->empty()) {
                    work_.doubt(
                        "the snapshot lacks the content of a swapchain image that was last presented long "
                        "before");
                    addLayout(image, part);
                    return true;
                }
                flush();
                const uint64_t layerSize = bytesOf(image, VK_IMAGE_ASPECT_COLOR_BIT, image.info.extent);
                const Range layers = Range{0, pixels->size()}.part(part.range.baseArrayLayer * layerSize,
                                                                   part.range.layerCount * layerSize);
                addCopies(image, part);
                upload(pixels->subspan(layers.begin, layers.size()));
                return true;
            }
        }
        return false;
    }

    void add(Piece piece, uint64_t size) {
        const bool hasDepth =
            (piece.part.range.aspectMask & (VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT)) != 0;
        uint32_t family = hasDepth ? device_.familyFor(piece.part.family, VK_QUEUE_GRAPHICS_BIT) : kNoFamily;
        if (family == kNoFamily) family = device_.familyFor(piece.part.family);
        if (family != family_ || used_ + size > kBatchBytes) flush();
        family_ = family;
        used_ = roundUp(used_, kAnyBlock);
        for (VkBufferImageCopy& region : piece.regions) region.bufferOffset += used_;
        used_ += size;
        pieces_.push_back(std::move(piece));
    }

    void flush() {
        if (used_ == 0) return upload({});
        Workbench& bench = work_.onDriver;
        VkBuffer staging = bench.staging(used_).buffer;
        bench.run(family_, [&](VkCommandBuffer commands) {
            // What lies between the regions must not be what other copies left.
            bench.calls(args::vkCmdFillBuffer{commands, staging, 0, VK_WHOLE_SIZE, 0});
            bench.calls.barrier(commands);
            for (const auto& [image, part, initialLayout, regions] : pieces_) {
                if (regions.empty()) continue;
                const VkImageLayout layout = part.layout == VK_IMAGE_LAYOUT_GENERAL
                                                 ? part.layout
                                                 : VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL;
                bench.changeLayout(commands, image, part.range, part.layout, layout);
                bench.calls(args::vkCmdCopyImageToBuffer{
                    commands, image, layout, staging, static_cast<uint32_t>(regions.size()), regions.data()});
                bench.changeLayout(commands, image, part.range, layout, part.layout);
            }
        });
        upload(work_.fetch(used_));
    }

    void upload(std::span<const std::byte> bytes) {
        if (pieces_.empty()) return;
        Workbench& bench = work_.inTrace;
        const OwnBuffer staging = bytes.empty() ? OwnBuffer() : bench.staging(bytes.size());
        bench.write(staging.memory, 0, bytes);
        bench.run(family_, [&](VkCommandBuffer commands) {
            for (const auto& [image, part, initialLayout, regions] : pieces_) {
                const VkImageLayout layout =
                    regions.empty() ? part.layout : VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL;
                bench.changeLayout(commands, image, part.range, initialLayout, layout);
                if (!regions.empty())
                    bench.calls(args::vkCmdCopyBufferToImage{commands, staging.buffer, image, layout,
                                                             static_cast<uint32_t>(regions.size()),
                                                             regions.data()});
                bench.changeLayout(commands, image, part.range, layout, part.layout);
            }
        });
        pieces_.clear();
        used_ = 0;
    }

    // A multiple of every format's block.
    static constexpr uint64_t kAnyBlock = 96;

    Restoration& work_;
    const DeviceState& device_;
    std::map<ObjectId, LargeRangeSet> taken_;  // by allocation
    std::vector<Piece> pieces_;
    uint32_t family_ = kNoFamily;
    uint64_t used_ = 0;
};

}  // namespace

void restoreImages(Restoration& work) {
    ImageRestorer(work).run();
}

}  // namespace pcap::snapshot
