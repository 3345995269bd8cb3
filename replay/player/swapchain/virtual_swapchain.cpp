#include "replay/player/swapchain/virtual_swapchain.hpp"

#include <algorithm>

#include "replay/player/failure.hpp"
#include "replay/player/fit/shortfall.hpp"
#include "schema/api/formats.hpp"

namespace pcap::player {
namespace {

void swapRedAndBlueIn(std::span<std::byte> pixels, VkFormat format) {
    const FormatInfo& info = *findFormat(format);
    const ComponentInfo& red = *std::ranges::find(info.components, 'R', &ComponentInfo::name);
    const ComponentInfo& blue = *std::ranges::find(info.components, 'B', &ComponentInfo::name);
    for (size_t at = 0; at < pixels.size(); at += info.blockSize) {
        uint32_t pixel = 0;
        std::memcpy(&pixel, &pixels[at], info.blockSize);
        const uint32_t unlike = (pixel >> red.bitOffset ^ pixel >> blue.bitOffset) & ((1U << red.bits) - 1);
        pixel ^= unlike << red.bitOffset | unlike << blue.bitOffset;
        std::memcpy(&pixels[at], &pixel, info.blockSize);
    }
}

PcapImageShape shapeOf(const VkImageCreateInfo& info) {
    const auto block = copyBlockOf(info.format, VK_IMAGE_ASPECT_COLOR_BIT);
    if (!block || block->extent.width != 1 || block->extent.height != 1)
        refuse("has no format of plain colours");
    const uint64_t rows = uint64_t{info.extent.height} * info.arrayLayers;
    constexpr uint64_t kMostPixels = uint64_t{1} << 24;
    if (rows == 0 || info.extent.width == 0 || rows > kMostPixels || info.extent.width > kMostPixels) {
        refuse("has a size that no image can have");
    }
    return {.format = info.format,
            .aspect = VK_IMAGE_ASPECT_COLOR_BIT,
            .width = info.extent.width,
            .height = static_cast<uint32_t>(rows),
            .rowPitch = uint64_t{info.extent.width} * block->size};
}

}  // namespace

VkImageCreateInfo imageInfoFor(const VkSwapchainCreateInfoKHR& info) {
    constexpr VkImageCreateFlags kMutable =
        VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT | VK_IMAGE_CREATE_EXTENDED_USAGE_BIT;
    return {.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
            .flags = ((info.flags & VK_SWAPCHAIN_CREATE_MUTABLE_FORMAT_BIT_KHR) != 0 ? kMutable : 0) |
                     ((info.flags & VK_SWAPCHAIN_CREATE_MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED_BIT_EXT) != 0
                          ? VK_IMAGE_CREATE_MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED_BIT_EXT
                          : 0),
            .imageType = VK_IMAGE_TYPE_2D,
            .format = info.imageFormat,
            .extent = {info.imageExtent.width, info.imageExtent.height, 1},
            .mipLevels = 1,
            .arrayLayers = info.imageArrayLayers,
            .samples = VK_SAMPLE_COUNT_1_BIT,
            .tiling = VK_IMAGE_TILING_OPTIMAL,
            .usage = info.imageUsage | VK_IMAGE_USAGE_TRANSFER_SRC_BIT,
            .sharingMode = info.imageSharingMode};
}

VirtualSwapchain::VirtualSwapchain(const Device& device, const VkSwapchainCreateInfoKHR& info)
    : device_(device), usage_(info.imageUsage), imageInfo_(imageInfoFor(info)), shape_(shapeOf(imageInfo_)) {
    if ((info.flags & VK_SWAPCHAIN_CREATE_PROTECTED_BIT_KHR) != 0) {
        unsupported("makes protected images, which nothing may read");
    }
    // The extension is still needed, since barriers and render passes use VK_IMAGE_LAYOUT_PRESENT_SRC_KHR.
    if (device.shortfall.extensions.contains(VK_KHR_SWAPCHAIN_EXTENSION_NAME)) {
        unsupported("needs VK_KHR_swapchain, which " + device.name + " lacks");
    }
    requireImageSupport(device, imageInfo_);
    if (info.pQueueFamilyIndices != nullptr) {
        queueFamilies_.assign(info.pQueueFamilyIndices,
                              info.pQueueFamilyIndices + info.queueFamilyIndexCount);
    }
    if (const auto* list = findInChain<VkImageFormatListCreateInfo>(
            info.pNext, VK_STRUCTURE_TYPE_IMAGE_FORMAT_LIST_CREATE_INFO)) {
        viewFormats_.assign(list->pViewFormats, list->pViewFormats + list->viewFormatCount);
    }
}

VkImageCreateInfo VirtualSwapchain::imageInfo(Arena& arena) const {
    VkImageCreateInfo info = imageInfo_;
    if (!viewFormats_.empty()) {
        info.pNext = arena.copy(
            VkImageFormatListCreateInfo{VK_STRUCTURE_TYPE_IMAGE_FORMAT_LIST_CREATE_INFO, nullptr,
                                        static_cast<uint32_t>(viewFormats_.size()), viewFormats_.data()});
    }
    if (device_.provided.contains("VK_VERSION_1_1") ||
        device_.provided.contains(VK_KHR_BIND_MEMORY_2_EXTENSION_NAME))
        info.flags |= VK_IMAGE_CREATE_ALIAS_BIT;
    info.queueFamilyIndexCount = static_cast<uint32_t>(queueFamilies_.size());
    info.pQueueFamilyIndices = queueFamilies_.data();
    return info;
}

VkImage VirtualSwapchain::image(uint32_t index) {
    Arena arena;
    while (images_.size() <= index) {
        OwnedImage image = OwnedImage::create<args::vkCreateImage>(device_, imageInfo(arena));
        auto memory = std::make_shared<Allocation>(device_, requirementsOf(device_, image.get()), 0,
                                                   VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
        device_.call<args::vkBindImageMemory>(image.get(), memory->handle(), 0U);
        images_.push_back({std::move(image), std::move(memory)});
    }
    return images_[index].image.get();
}

std::shared_ptr<Allocation> VirtualSwapchain::memory(uint32_t index) {
    image(index);
    return images_[index].memory;
}

VirtualSwapchain::Copy::Copy(const Device& device, const Queue& queue, uint64_t size)
    : buffer(createTransferTarget(device, size)),
      memory(device, requirementsOf(device, buffer.get()), VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT,
             VK_MEMORY_PROPERTY_HOST_CACHED_BIT),
      own(device, queue) {
    device.call<args::vkBindBufferMemory>(buffer.get(), memory.handle(), 0U);
}

void VirtualSwapchain::fetch(const Queue& queue, uint32_t index, const Output& output) {
    const auto spare =
        std::ranges::find(spare_, queue.handle, [](const Copy& copy) { return copy.own.queue(); });
    if (spare != spare_.end()) {
        fetching_.splice(fetching_.end(), spare_, spare);
    } else {
        fetching_.emplace_back(device_, queue, output.size);
    }
    Copy& copy = fetching_.back();
    copy.output = output;

    VkImage source = images_[index].image.get();
    VkCommandBuffer commands = copy.own.begin();
    const VkBufferImageCopy region{
        .imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, imageInfo_.arrayLayers},
        .imageExtent = imageInfo_.extent};
    changeLayout(commands, source, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL);
    device_.callOn<args::vkCmdCopyImageToBuffer>(commands, source, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL,
                                                 copy.buffer.get(), 1U, &region);
    changeLayout(commands, source, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
    copy.own.submit();
}

void VirtualSwapchain::deliver(Outputs& outputs) {
    while (!fetching_.empty() && !device_.queueOrder.isBlocked(fetching_.front().own.queue())) {
        Copy& copy = fetching_.front();
        copy.own.wait();
        const std::span<std::byte> pixels = copy.memory.view(0, copy.output.size);
        if (shape_.format == imageInfo_.format) {
            outputs.deliver(copy.output, pixels);
        } else {
            std::vector<std::byte> swapped(pixels.begin(), pixels.end());
            swapRedAndBlueIn(swapped, shape_.format);
            outputs.deliver(copy.output, swapped);
        }
        spare_.splice(spare_.end(), fetching_, fetching_.begin());
    }
}

void VirtualSwapchain::changeLayout(VkCommandBuffer commands, VkImage image, VkImageLayout from,
                                    VkImageLayout to) const {
    const VkImageMemoryBarrier barrier{
        .sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
        .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
        .dstAccessMask = VK_ACCESS_MEMORY_READ_BIT,
        .oldLayout = from,
        .newLayout = to,
        .srcQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
        .dstQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
        .image = image,
        .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, imageInfo_.arrayLayers}};
    device_.callOn<args::vkCmdPipelineBarrier>(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                               VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0U, 0U, nullptr, 0U,
                                               nullptr, 1U, &barrier);
}

}  // namespace pcap::player
