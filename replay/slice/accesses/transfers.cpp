#include "replay/slice/accesses/transfers.hpp"

#include <algorithm>

#include "schema/api/formats.hpp"

namespace pcap::slice {
namespace {

ImagePart partOfLayers(VkImage image, const VkImageSubresourceLayers& layers) {
    return {objectId(image),
            {layers.aspectMask, layers.mipLevel, 1, layers.baseArrayLayer, layers.layerCount}};
}

class AccessAdder {
public:
    AccessAdder(Accesses& out, World& world, const Call& call, uint32_t viewCount)
        : out_(out),
          spaces_(world.spaces),
          lists_(world.lists),
          objects_(world.objects),
          call_(call),
          viewCount_(viewCount) {}

    void operator()(const operand::BufferBytes& bytes) {
        using Use = operand::BufferBytes::Use;
        const Effect effect = bytes.use == Use::Read    ? Effect::Read
                              : bytes.use == Use::Write ? Effect::Overwrite
                                                        : Effect::Write;
        addBuffer(effect, bytes.buffer, bytes.offset, bytes.size);
    }

    void operator()(const operand::BufferFill& fill) {
        addBuffer(Effect::Overwrite, fill.buffer, fill.offset, fill.size);
        if (!out_.empty() && out_.back().effect == Effect::Overwrite)
            out_.back().range.end -= out_.back().range.size() % sizeof(uint32_t);
    }

    void operator()(const operand::IndirectRecords& records) {
        if (records.count == 0) return;
        addBuffer(Effect::Read, records.buffer, records.offset,
                  uint64_t{records.count - 1} * records.stride + records.recordSize);
    }

    void operator()(const operand::BufferCopy& copy) {
        addBuffer(Effect::Read, copy.srcBuffer, copy.srcOffset, copy.size);
        addBuffer(Effect::Overwrite, copy.dstBuffer, copy.dstOffset, copy.size);
    }

    void operator()(const operand::TexelCopy& copy) {
        const VkBufferImageCopy& region = copy.region;
        const CopyFootprint footprint = footprintIn(copy.image, region);
        if (copy.writesBuffer) {
            addImage(Effect::Read, partOfLayers(copy.image, region.imageSubresource));
            addBuffer(footprint.hasGaps ? Effect::Write : Effect::Overwrite, copy.buffer, region.bufferOffset,
                      footprint.size);
        } else {
            addBuffer(Effect::Read, copy.buffer, region.bufferOffset, footprint.size);
            writeRegion(copy.image, region.imageSubresource, region.imageOffset, region.imageExtent);
        }
    }

    void operator()(const operand::ImageCopy& copy) {
        // The extent is in the source's texels, of which a compressed block has several.
        const ImageShape* source = spaces_.shapeOf(objectId(copy.srcImage));
        const ImageShape* target = spaces_.shapeOf(objectId(copy.dstImage));
        const FormatInfo* format = source != nullptr ? findFormat(source->format) : nullptr;
        const bool hasSameTexels = format != nullptr && target != nullptr &&
                                   (format->blockExtent[0] == 1 || source->format == target->format);
        addImage(Effect::Read, partOfLayers(copy.srcImage, copy.srcSubresource));
        writeRegion(copy.dstImage, copy.dstSubresource, copy.dstOffset,
                    hasSameTexels ? copy.extent : VkExtent3D{});
    }

    void operator()(const operand::ImageBlit& blit) {
        const VkOffset3D one = blit.dstCorners[0];
        const VkOffset3D other = blit.dstCorners[1];
        const auto end = [](int32_t a, int32_t b) { return static_cast<uint32_t>(std::max({a, b, 0})); };
        addImage(Effect::Read, partOfLayers(blit.srcImage, blit.srcSubresource));
        writeRegion(blit.dstImage, blit.dstSubresource,
                    {std::min(one.x, other.x), std::min(one.y, other.y), std::min(one.z, other.z)},
                    {end(one.x, other.x), end(one.y, other.y), end(one.z, other.z)});
    }

    void operator()(const operand::ImageClear& clear) {
        addImage(Effect::Overwrite, {objectId(clear.image), clear.range});
    }

    void operator()(const operand::QueryCopy& copy) {
        const uint64_t size =
            copy.stride <= UINT32_MAX ? copy.stride * copy.queryCount + copy.kLargestResult : VK_WHOLE_SIZE;
        addBuffer(Effect::Write, copy.buffer, copy.offset, size);
    }

    void operator()(const operand::StructureRead& read) {
        if (read.structure != VK_NULL_HANDLE) lists_.addStructures(out_);
    }

    void operator()(const operand::StructureWrite& write) {
        spaces_.addBufferRange(out_, Effect::Write, objectId(write.structure));
    }

    void operator()(const operand::AddressRead& /*read*/) { lists_.addAddressed(out_, Effect::Read); }
    void operator()(const operand::AddressWrite& /*write*/) { lists_.addAddressed(out_, Effect::Write); }

    void operator()(const operand::IndirectCopies& copies) {
        lists_.addAddressed(out_, Effect::Read);
        if (copies.image == VK_NULL_HANDLE) lists_.addAddressed(out_, Effect::Write);
        for (const VkImageSubresourceLayers& part : copies.parts)
            addImage(Effect::Write, partOfLayers(copies.image, part));
    }

    void operator()(const operand::GeneratedCommands& generated) {
        const VkGeneratedCommandsInfoEXT& info = generated.info;
        addBuffer(Effect::Read, operand::kByAddress, info.indirectAddress, info.indirectAddressSize);
        addBuffer(Effect::Read, operand::kByAddress, info.sequenceCountAddress, sizeof(uint32_t));
        addBuffer(call_.info().isDraw ? Effect::Read : Effect::Write, operand::kByAddress,
                  info.preprocessAddress, info.preprocessSize);
        if (info.indirectExecutionSet != VK_NULL_HANDLE)
            addSlots(Effect::Read, objectId(info.indirectExecutionSet), 0, UINT64_MAX);
        const auto layout = objects_.generatedCommands().layout(info.indirectCommandsLayout);
        if (!layout || std::ranges::any_of(layout->tokens, &state::CommandsLayout::Token::holdsAddress))
            lists_.addAddressed(out_, Effect::Read);
    }

    void operator()(const operand::QueryUse& use) {
        using Kind = operand::QueryUse::Kind;
        if (use.kind == Kind::Reset)
            return addSlots(Effect::Overwrite, objectId(use.pool), use.first, use.count);
        if (use.kind == Kind::Read) return addSlots(Effect::Read, objectId(use.pool), use.first, use.count);
        // A query that is written needs its reset.
        for (const Effect effect : {Effect::Read, Effect::Write})
            addSlots(effect, objectId(use.pool), use.first, uint64_t{use.count} * viewCount_);
    }

    void operator()(const operand::EventUse& use) {
        using Kind = operand::EventUse::Kind;
        // A set depends on the reset before it: without that reset, a wait would return too early.
        addSlots(use.kind == Kind::Reset ? Effect::Overwrite : Effect::Read, objectId(use.event));
        if (use.kind == Kind::Set) addSlots(Effect::Write, objectId(use.event));
    }

    void addHostCall() {
        if (const auto* upload = call_.as<args::vkCopyMemoryToImage>()) {
            const VkCopyMemoryToImageInfo& info = *upload->pCopyMemoryToImageInfo;
            for (const VkMemoryToImageCopy& region : arrayAt(info.pRegions, info.regionCount))
                writeRegion(info.dstImage, region.imageSubresource, region.imageOffset, region.imageExtent);
        } else if (const auto* download = call_.as<args::vkCopyImageToMemory>()) {
            const VkCopyImageToMemoryInfo& info = *download->pCopyImageToMemoryInfo;
            for (const VkImageToMemoryCopy& region : arrayAt(info.pRegions, info.regionCount))
                addImage(Effect::Read, partOfLayers(info.srcImage, region.imageSubresource));
        } else if (const auto* change = call_.as<args::vkTransitionImageLayout>()) {
            for (const VkHostImageLayoutTransitionInfo& info :
                 arrayAt(change->pTransitions, change->transitionCount)) {
                const ImagePart part{objectId(info.image), info.subresourceRange};
                if (info.oldLayout != VK_IMAGE_LAYOUT_UNDEFINED) spaces_.addLayoutUse(out_, part, true);
                spaces_.addTransition(out_, part, info.oldLayout, info.newLayout);
            }
        } else if (const auto* poll = call_.as<args::vkGetEventStatus>()) {
            addSlots(Effect::Read, objectId(poll->event));
        } else if (const auto* shared = call_.as<args::pcapSharedContent>()) {
            addBuffer(Effect::Overwrite, shared->buffer, shared->offset, shared->size);
            const ImagePart part{objectId(shared->image), shared->range};
            spaces_.addTransition(out_, part, VK_IMAGE_LAYOUT_UNDEFINED, shared->layout);
            spaces_.addContent(out_, Effect::Overwrite, part);
        }
        state::forEachMemberWrite(call_, [this](ObjectId set, uint32_t index, ObjectId /*member*/) {
            addSlots(Effect::Overwrite, set, index);
        });
    }

private:
    void addBuffer(Effect effect, VkBuffer buffer, uint64_t offset, uint64_t size) {
        spaces_.addBuffer(out_, effect, objectId(buffer), offset, size);
    }

    void addImage(Effect effect, const ImagePart& part) {
        spaces_.addContent(out_, effect, part);
        spaces_.addLayoutUse(out_, part, call_.info().level != CommandLevel::CommandBuffer);
    }

    // Of a query pool, or with the defaults the state of an event.
    void addSlots(Effect effect, ObjectId object, uint64_t first = 0, uint64_t count = 1) {
        out_.push_back(
            {.range = kEverywhere.part(first, count), .space = spaces_.spaceOf(object), .effect = effect});
    }

    void writeRegion(VkImage image, const VkImageSubresourceLayers& layers, VkOffset3D offset,
                     VkExtent3D extent) {
        const ImageShape* shape = spaces_.shapeOf(objectId(image));
        const bool covers = shape != nullptr && shape->isCoveredBy(layers.mipLevel, offset, extent);
        addImage(covers ? Effect::Overwrite : Effect::Write, partOfLayers(image, layers));
    }

    CopyFootprint footprintIn(VkImage image, const VkBufferImageCopy& region) {
        constexpr CopyFootprint kUnknown{.size = VK_WHOLE_SIZE, .hasGaps = true};
        const ImageShape* shape = spaces_.shapeOf(objectId(image));
        if (shape == nullptr) return kUnknown;
        const VkImageSubresourceLayers& part = region.imageSubresource;
        const Range layers = Range{0, shape->layers}.part(part.baseArrayLayer, part.layerCount);
        return copyFootprint(shape->format, part.aspectMask, region.imageExtent,
                             static_cast<uint32_t>(layers.size()), region.bufferRowLength,
                             region.bufferImageHeight)
            .value_or(kUnknown);
    }

    Accesses& out_;
    Spaces& spaces_;
    SharedLists& lists_;
    const state::Objects& objects_;
    const Call& call_;
    uint32_t viewCount_;
};

}  // namespace

void addOwnAccesses(Accesses& out, World& world, const Call& call, uint32_t viewCount) {
    AccessAdder adder(out, world, call, viewCount);
    forEachQueryUse(call, adder);
    forEachEventUse(call, adder);
    forEachAccess(call, adder);
    if (call.info().level != CommandLevel::CommandBuffer) adder.addHostCall();
}

}  // namespace pcap::slice
