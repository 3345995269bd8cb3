// Allocations, buffers and images, and what the captured driver said of them.
#include <fmt/format.h>

#include <algorithm>

#include "replay/player/addresses/device_addresses.hpp"
#include "replay/player/context.hpp"
#include "replay/player/fit/shortfall.hpp"
#include "replay/player/left_out_links.hpp"
#include "schema/api/formats.hpp"
#include "schema/api/sharing.hpp"
#include "schema/api/struct_walk.hpp"
#include "schema/base/arithmetic.hpp"

namespace pcap::player {
namespace {

constexpr VkMemoryPropertyFlags kHostVisible = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT;
constexpr VkBufferUsageFlags kTransfers = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT;
constexpr uint64_t kReadingBufferUsages =
    VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT |
    VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT | VK_BUFFER_USAGE_INDEX_BUFFER_BIT |
    VK_BUFFER_USAGE_VERTEX_BUFFER_BIT | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT;
constexpr VkImageUsageFlags kReadingImageUsages =
    VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_SAMPLED_BIT;

// Leaves room for this device to round up the size of the last buffer.
uint64_t padded(uint64_t size) {
    constexpr uint64_t kUnit = 64 << 10;
    constexpr uint64_t kLargestPadded = 256 << 20;
    constexpr uint64_t kLeastPadding = 256;
    return size >= kLargestPadded ? size : roundUp(size + kLeastPadding, kUnit);
}

bool isDisjoint(const VkImageCreateInfo& info) {
    return (info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) != 0;
}

bool mustJoinPlanes(const Device& device, const VkImageCreateInfo& info) {
    const FormatInfo* format = findFormat(info.format);
    if (device.isAsCaptured || !isDisjoint(info) || format == nullptr || !format->hasPlanes()) return false;
    VkFormatProperties offered{};
    vkGetPhysicalDeviceFormatProperties(device.physicalDevice, info.format, &offered);
    const bool isLinear = info.tiling == VK_IMAGE_TILING_LINEAR;
    return ((isLinear ? offered.linearTilingFeatures : offered.optimalTilingFeatures) &
            VK_FORMAT_FEATURE_DISJOINT_BIT) == 0;
}

class MemoryHooks final : public Topic {
public:
    explicit MemoryHooks(Context& shared) : Topic(shared) {
        using Self = MemoryHooks;
        context.hooks.instead<&Self::allocate, &Self::free>(this);
        context.hooks.before<&Self::createBuffer, &Self::createImage>(this);
        context.hooks.after<&Self::measureImage, &Self::destroyImage>(this);
        context.hooks.note<&Self::noteImageSize, &Self::noteImageSize2, &Self::notePlannedSize,
                           &Self::noteLayout, &Self::noteLayout2, &Self::notePlannedLayout>(this);
    }

private:
    // What the captured driver said of one image holds for all that are made alike.
    struct ImageKind {
        std::map<VkImageAspectFlags, uint64_t> capturedSizes;
        std::shared_ptr<LinearLayout> layout = std::make_shared<LinearLayout>();
    };

    ImageKind& kindOf(VkDevice device, const VkImageCreateInfo& info) {
        const auto number = [](auto value) { return static_cast<uint32_t>(value); };
        return kinds_[{objectId(device), info.flags, number(info.imageType), number(info.format),
                       info.extent.width, info.extent.height, info.extent.depth, info.mipLevels,
                       info.arrayLayers, number(info.samples), number(info.tiling), info.usage}];
    }

    void allocate(const args::vkAllocateMemory& traced, args::vkAllocateMemory& live) {
        const Device& device = context.device();
        VkMemoryAllocateInfo info = *live.pAllocateInfo;
        const uint32_t type = info.memoryTypeIndex;
        if (type >= device.capturedMemory.memoryTypeCount) {
            refuse(fmt::format("asks for memory type {}, which the captured device did not have", type));
        }
        if (info.allocationSize == 0) refuse("asks for no bytes");
        VkMemoryPropertyFlags properties = device.capturedMemory.memoryTypes[type].propertyFlags;
        if (findInChain<VkBaseInStructure>(info.pNext,
                                           VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT)) {
            properties |= kHostVisible;
        }
        VkMemoryAllocateFlags flags = 0;
        info.pNext =
            filterChain(info.pNext, context.arena, [&](const StructInfo& link, VkBaseOutStructure& value) {
                if (link.sType == VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO) {
                    flags = reinterpret_cast<VkMemoryAllocateFlagsInfo&>(value).flags &=
                        ~VkFlags{VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT};
                }
                // A dedicated allocation must have the size that this very driver asks for.
                const bool isDedication = link.sType == VK_STRUCTURE_TYPE_MEMORY_DEDICATED_ALLOCATE_INFO;
                return !isLeftOut(link.sType) && (!isDedication || keepsDedication(info, &value));
            });
        std::optional<Allocation> atCapturedAddress =
            device.addresses ? device.addresses->allocate(objectId(*traced.pMemory), info, context.arena)
                             : std::nullopt;
        TracedMemory memory(
            atCapturedAddress ? std::move(*atCapturedAddress) : allocationFor(info, properties),
            info.allocationSize, (properties & kHostVisible) != 0, flags);
        *live.pMemory = memory.allocation.handle();
        context.memories.emplace(objectId(*traced.pMemory), std::move(memory));
    }

    bool keepsDedication(const VkMemoryAllocateInfo& info, const void* link) const {
        const Device& device = context.device();
        const auto& owner = *static_cast<const VkMemoryDedicatedAllocateInfo*>(link);
        if (!device.isAsCaptured) return false;
        if (owner.image == VK_NULL_HANDLE && owner.buffer == VK_NULL_HANDLE) return true;
        const VkMemoryRequirements needs = owner.image != VK_NULL_HANDLE
                                               ? requirementsOf(device, owner.image, {})
                                               : requirementsOf(device, owner.buffer);
        return needs.size <= info.allocationSize && (needs.memoryTypeBits >> info.memoryTypeIndex & 1) != 0;
    }

    Allocation allocationFor(const VkMemoryAllocateInfo& info, VkMemoryPropertyFlags properties) const {
        const Device& device = context.device();
        if (device.isAsCaptured &&
            device.memory.memoryTypes[info.memoryTypeIndex].propertyFlags == properties)
            return {device, info};
        // The program kept its writes apart from the device's by the captured atoms, or by none. Only
        // coherent memory is safe then, and every device has some for buffers.
        const VkMemoryPropertyFlags required =
            (properties & kHostVisible) != 0 ? kHostVisible | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT : 0;
        VkMemoryRequirements needs = requirementsOf(device, createTransferTarget(device, 1).get());
        needs.size = device.isAsCaptured ? info.allocationSize : padded(info.allocationSize);
        return {device, needs, required, properties, info.pNext};
    }

    void free(const args::vkFreeMemory& traced) { context.memories.erase(objectId(traced.memory)); }

    void createBuffer(const args::vkCreateBuffer& traced, args::vkCreateBuffer& live) {
        VkBufferCreateInfo& info = context.edit(live.pCreateInfo);
        if (info.size == 0) refuse("asks for no bytes");
        // Mirrors are filled and emptied by copies, and so is what another process wrote.
        const VkBufferUsageFlags added =
            context.device().hasStricterOffsets || isForSharing(*traced.pCreateInfo) ? kTransfers : 0;
        uint64_t usage = info.usage;
        info.usage |= added;
        info.flags &= ~VkFlags{VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT};
        info.pNext =
            filterChain(info.pNext, context.arena, [&](const StructInfo& link, VkBaseOutStructure& value) {
                if (link.sType == VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO) {
                    auto& wide = reinterpret_cast<VkBufferUsageFlags2CreateInfo&>(value);
                    usage = std::exchange(wide.usage, wide.usage | added);
                }
                return !isLeftOut(link.sType);
            });
        context.resources[objectId(*traced.pBuffer)] = {
            .bufferSize = info.size, .usage = usage, .isWritable = (usage & ~kReadingBufferUsages) != 0};
    }

    void createImage(const args::vkCreateImage& traced, args::vkCreateImage& live) {
        VkImageCreateInfo& info = context.edit(live.pCreateInfo);
        info.pNext = withoutLeftOutLinks(info.pNext, context.arena);
        const bool isShared = isForSharing(*traced.pCreateInfo);
        if (isShared && (info.usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) == 0)
            info.usage |= VK_IMAGE_USAGE_TRANSFER_DST_BIT;
        const bool joinsPlanes = mustJoinPlanes(context.device(), info);
        if (joinsPlanes) info.flags &= ~VK_IMAGE_CREATE_DISJOINT_BIT;
        if (!context.device().isAsCaptured && !context.settings.force) {
            requireImageSupport(context.device(), info);
        } else if (const auto what = lackingImage(context.device(), info)) {
            // The program may have got by without it on this very driver.
            context.warn(
                fmt::format("the trace needs {}, which {} says it lacks", *what, context.device().name));
        }
        const bool isLinear = info.tiling == VK_IMAGE_TILING_LINEAR;
        context.resources[objectId(*traced.pImage)] = {
            .format = info.format,
            .layerCount = info.arrayLayers,
            .hasPlainBytes = isLinear,
            .mayAlias = isLinear || (info.flags & VK_IMAGE_CREATE_ALIAS_BIT) != 0,
            .isWritable = (info.usage & ~kReadingImageUsages) != 0,
            .isDisjoint = isDisjoint(*traced.pCreateInfo),
            .joinsPlanes = joinsPlanes,
            .isShared = isShared};
    }

    void measureImage(const args::vkCreateImage& traced, args::vkCreateImage& live) {
        const auto entry = context.resources.find(objectId(*traced.pImage));
        if (entry == context.resources.end()) return;
        Resource& image = entry->second;
        ImageKind& kind = kindOf(traced.device, *traced.pCreateInfo);
        kindOfImage_[entry->first] = &kind;
        image.capturedSizes = kind.capturedSizes;
        if (!image.hasPlainBytes) return;
        image.layout = kind.layout;
        image.layout->measure(context.device(), *live.pImage, *live.pCreateInfo);
    }

    void destroyImage(const args::vkDestroyImage& traced) { kindOfImage_.erase(objectId(traced.image)); }

    void noteImageSize(const args::vkGetImageMemoryRequirements& traced) {
        noteSize(objectId(traced.image), 0, traced.pMemoryRequirements->size);
    }

    void noteImageSize2(const args::vkGetImageMemoryRequirements2& traced) {
        const auto* plane = findInChain<VkImagePlaneMemoryRequirementsInfo>(
            traced.pInfo->pNext, VK_STRUCTURE_TYPE_IMAGE_PLANE_MEMORY_REQUIREMENTS_INFO);
        noteSize(objectId(traced.pInfo->image), plane != nullptr ? plane->planeAspect : 0,
                 traced.pMemoryRequirements->memoryRequirements.size);
    }

    void notePlannedSize(const args::vkGetDeviceImageMemoryRequirements& traced) {
        const VkImageCreateInfo& info = *traced.pInfo->pCreateInfo;

        kindOf(traced.device, info).capturedSizes[isDisjoint(info) ? traced.pInfo->planeAspect : 0] =
            traced.pMemoryRequirements->memoryRequirements.size;
    }

    void noteSize(ObjectId id, VkImageAspectFlags plane, uint64_t size) {
        const auto resource = context.resources.find(id);
        if (resource != context.resources.end()) resource->second.capturedSizes[plane] = size;
        if (const auto kind = kindOfImage_.extract(id)) kind.mapped()->capturedSizes[plane] = size;
    }

    void noteLayout(const args::vkGetImageSubresourceLayout& traced) {
        learnLayout(objectId(traced.image), *traced.pSubresource, *traced.pLayout);
    }

    void noteLayout2(const args::vkGetImageSubresourceLayout2& traced) {
        learnLayout(objectId(traced.image), traced.pSubresource->imageSubresource,
                    traced.pLayout->subresourceLayout);
    }

    void notePlannedLayout(const args::vkGetDeviceImageSubresourceLayout& traced) {
        kindOf(traced.device, *traced.pInfo->pCreateInfo)
            .layout->learn(traced.pInfo->pSubresource->imageSubresource, traced.pLayout->subresourceLayout,
                           isDisjoint(*traced.pInfo->pCreateInfo));
    }

    void learnLayout(ObjectId id, const VkImageSubresource& part, const VkSubresourceLayout& layout) {
        const auto image = context.resources.find(id);
        if (image != context.resources.end() && image->second.layout != nullptr)
            image->second.layout->learn(part, layout, image->second.isDisjoint);
    }

    std::map<std::array<uint32_t, 12>, ImageKind> kinds_;
    std::unordered_map<ObjectId, ImageKind*> kindOfImage_;  // until the program asks for its size
};

}  // namespace

std::unique_ptr<Topic> makeMemoryHooks(Context& context) {
    return std::make_unique<MemoryHooks>(context);
}

}  // namespace pcap::player
