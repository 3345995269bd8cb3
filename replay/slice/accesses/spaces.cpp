#include "replay/slice/accesses/spaces.hpp"

#include <algorithm>

#include "schema/api/formats.hpp"
#include "schema/base/error.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::slice {
namespace {

constexpr uint32_t kMostLayers = 1U << 14;
constexpr VkImageAspectFlags kDepthAndStencil = VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT;

std::vector<VkImageAspectFlags> aspectListOf(VkFormat format) {
    const FormatInfo* info = findFormat(format);
    return eachAspectOf(info != nullptr ? *info : FormatInfo{});
}

Effect weakened(Effect effect) {
    return effect == Effect::Read ? Effect::Read : Effect::Write;
}

}  // namespace

VkImageAspectFlags ImageShape::wholeAspect() const {
    if ((aspects.front() & kDepthAndStencil) == 0) return VK_IMAGE_ASPECT_COLOR_BIT;
    return aspects.front() | aspects.back();
}

bool ImageShape::isCoveredBy(uint32_t level, VkOffset3D offset, VkExtent3D size) const {
    const auto covers = [&](int32_t first, uint32_t length, uint32_t side) {
        return first == 0 && length >= sideAt(side, level);
    };
    return level < levels && covers(offset.x, size.width, extent.width) &&
           covers(offset.y, size.height, extent.height) && covers(offset.z, size.depth, extent.depth);
}

void Spaces::consume(const Call& call) {
    const auto noteSizeOf = [this](VkImage handle, const VkMemoryRequirements& requirements) {
        if (const state::Image* asked = resources_.image(objectId(handle)))
            noteSize(asked->info, requirements.size);
    };
    if (const auto* size = call.as<args::vkGetImageMemoryRequirements>()) {
        noteSizeOf(size->image, *size->pMemoryRequirements);
    } else if (const auto* size2 = call.as<args::vkGetImageMemoryRequirements2>()) {
        noteSizeOf(size2->pInfo->image, size2->pMemoryRequirements->memoryRequirements);
    } else if (const auto* planned = call.as<args::vkGetDeviceImageMemoryRequirements>()) {
        noteSize(*planned->pInfo->pCreateInfo, planned->pMemoryRequirements->memoryRequirements.size);
    } else if (const auto* made = call.as<args::vkCreateImage>()) {
        images_.erase(objectId(*made->pImage));
    } else if (const auto* old = call.as<args::vkDestroyImage>()) {
        images_.erase(objectId(old->image));
    }
    for (const ObjectId set : objects_.descriptorSets().freed()) spaces_.erase(set);
}

Spaces::ImageKind Spaces::kindOf(const VkImageCreateInfo& info) {
    const auto number = [](auto value) { return static_cast<uint32_t>(value); };
    return {number(info.imageType), number(info.format), info.extent.width, info.extent.height,
            info.extent.depth,      info.mipLevels,      info.arrayLayers,  number(info.samples),
            number(info.tiling),    info.flags,          info.usage};
}

void Spaces::noteSize(const VkImageCreateInfo& info, uint64_t size) {
    uint64_t& known = imageSizes_[kindOf(info)];
    known = std::max(known, size);
}

Spaces::ImageSpaces Spaces::spacesOf(const state::Image& image) {
    if (const ImageSpaces* known = findIn(images_, image.id)) return *known;
    const VkImageCreateInfo& info = image.info;
    if (info.mipLevels > kMostMipLevels || info.arrayLayers > kMostLayers)
        throw Error("the trace has an image with more levels or layers than any device offers");
    ImageSpaces spaces{timeline_.addSpace(), timeline_.addSpace()};
    shapes_[spaces.layouts] = {info.format,      info.extent,        info.mipLevels,
                               info.arrayLayers, info.initialLayout, aspectListOf(info.format)};
    if (image.presented != 0) {
        spaces = presented_.try_emplace(image.presented, spaces).first->second;
    } else if (!image.placements.empty()) {
        const auto [memory, offset] = image.placements.front();
        const ImageSpaces twin = twins_.try_emplace({memory, offset, kindOf(info)}, spaces).first->second;
        spaces.content = twin.content;
        if ((info.flags & VK_IMAGE_CREATE_ALIAS_BIT) != 0) spaces.layouts = twin.layouts;
    }
    return images_[image.id] = spaces;
}

SpaceId Spaces::spaceOf(ObjectId object) {
    const auto [entry, isNew] = spaces_.try_emplace(object);
    if (isNew) entry->second = timeline_.addSpace();
    return entry->second;
}

void Spaces::addSparse(Accesses& out, Effect effect, ObjectId object) {
    for (const ObjectId memory : resources_.sparseMemories())
        out.push_back(
            {.range = kEverywhere, .space = spaceOf(memory), .object = object, .effect = weakened(effect)});
}

void Spaces::addBuffer(Accesses& out, Effect effect, ObjectId buffer, uint64_t offset, uint64_t size) {
    if (buffer == operand::kAddressSpace) {
        const state::BufferRange range = resources_.resolved({buffer, offset, size});
        return addBuffer(out, effect, range.buffer, range.offset, size);
    }
    const state::Buffer* found = resources_.buffer(buffer);
    if (found == nullptr) return;
    if (found->isSparse) addSparse(out, effect, buffer);
    if (!found->placement) return;
    const Range bytes = kEverywhere.part(found->placement->offset, found->size).part(offset, size);
    out.push_back(
        {.range = bytes, .space = spaceOf(found->placement->memory), .object = buffer, .effect = effect});
}

void Spaces::addBufferRange(Accesses& out, Effect effect, ObjectId viewOrStructure) {
    if (const state::BufferRange* range = resources_.bufferRange(viewOrStructure))
        addBuffer(out, effect, range->buffer, range->offset, range->size);
}

RangeSet Spaces::rangesOf(SpaceId layouts, const VkImageSubresourceRange& range) const {
    const ImageShape& shape = shapes_.at(layouts);
    const Range levels = Range{0, shape.levels}.part(range.baseMipLevel, range.levelCount);
    const Range layers = Range{0, shape.layers}.part(range.baseArrayLayer, range.layerCount);
    RangeSet ranges;
    for (size_t aspect = 0; aspect < shape.aspects.size(); ++aspect) {
        if ((range.aspectMask & (shape.aspects[aspect] | VK_IMAGE_ASPECT_COLOR_BIT)) == 0) continue;
        for (uint64_t level = levels.begin; level < levels.end; ++level) {
            const uint64_t first = shape.indexOf(aspect, static_cast<uint32_t>(level), 0);
            ranges.add({first + layers.begin, first + layers.end});
        }
    }
    return ranges;
}

void Spaces::addImage(Accesses& out, Effect effect, const ImagePart& part) {
    addContent(out, effect, part);
    addLayoutUse(out, part);
}

void Spaces::addContent(Accesses& out, Effect effect, const ImagePart& part) {
    const state::Image* image = resources_.image(part.image);
    if (image == nullptr) return;
    const VkImageCreateInfo& info = image->info;
    const ImageSpaces spaces = spacesOf(*image);
    for (const Range range : rangesOf(spaces.layouts, part.range))
        out.push_back({.range = range, .space = spaces.content, .object = part.image, .effect = effect});
    if ((info.flags & VK_IMAGE_CREATE_SPARSE_BINDING_BIT) != 0) addSparse(out, effect, part.image);
    if (effect == Effect::Discard) return;
    // Any resource that shares the image's bytes may see the image's writes. The image sees that resource's
    // writes only where Vulkan gives them a meaning: in a linear image, or as a plane of another.
    const bool isLinear = info.tiling != VK_IMAGE_TILING_OPTIMAL;
    const bool mayBePlane = (info.flags & VK_IMAGE_CREATE_ALIAS_BIT) != 0;
    for (const auto& [memory, offset] : image->placements) {
        if (effect == Effect::Read && !isLinear && !(mayBePlane && resources_.holdsPlanes(memory))) continue;
        out.push_back({.range = kEverywhere.part(offset, valueIn(imageSizes_, kindOf(info), VK_WHOLE_SIZE)),
                       .space = spaceOf(memory),
                       .effect = weakened(effect)});
    }
}

void Spaces::addLayoutUse(Accesses& out, const ImagePart& part, bool isStrict) {
    const state::Image* image = resources_.image(part.image);
    if (image == nullptr) return;
    const SpaceId layouts = spacesOf(*image).layouts;
    // Few devices let depth and stencil, or planes, change their layouts apart.
    VkImageSubresourceRange everyAspect = part.range;
    everyAspect.aspectMask = VK_IMAGE_ASPECT_COLOR_BIT;
    for (const Range range : rangesOf(layouts, everyAspect)) {
        if (isStrict) {
            out.push_back({{range.begin + kStrictLayouts, range.end + kStrictLayouts}, layouts});
        } else {
            out.push_back({range, layouts, part.image, {}, Effect::UseLayout});
        }
    }
    if (image->presented != 0) out.push_back({kAcquired, layouts});
}

void Spaces::addTransition(Accesses& out, const ImagePart& part, VkImageLayout from, VkImageLayout to) {
    const state::Image* image = resources_.image(part.image);
    if (image == nullptr) return;
    const SpaceId layouts = spacesOf(*image).layouts;
    if (from != VK_IMAGE_LAYOUT_UNDEFINED) {
        addLayoutUse(out, part);
    } else {
        addContent(out, Effect::Discard, part);
        if (image->presented != 0) out.push_back({kAcquired, layouts});
    }
    for (const Range range : rangesOf(layouts, part.range)) {
        out.push_back({range, layouts, part.image, to, Effect::SetLayout});
        out.push_back({.range = {range.begin + kStrictLayouts, range.end + kStrictLayouts},
                       .space = layouts,
                       .effect = Effect::Overwrite});
    }
}

void Spaces::addAcquisition(Accesses& out, ObjectId image) {
    if (const state::Image* found = resources_.image(image))
        out.push_back({.range = kAcquired, .space = spacesOf(*found).layouts, .effect = Effect::Overwrite});
}

void Spaces::addDescriptor(Accesses& out, const state::Descriptor& descriptor, bool writes) {
    const DescriptorSource source = sourceOf(descriptor.type);
    for (const Effect effect : {Effect::Read, Effect::Write}) {
        if (effect == Effect::Write && !(writes && isStorage(descriptor.type))) continue;
        if (source == DescriptorSource::ImageInfo) addImage(out, effect, view(descriptor.resource));
        if (source == DescriptorSource::TexelBufferView) addBufferRange(out, effect, descriptor.resource);
        if (source == DescriptorSource::BufferInfo)
            addBuffer(out, effect, descriptor.resource, descriptor.offset, descriptor.size);
    }
}

void Spaces::addDescriptor(Accesses& out, const state::StoredDescriptor& descriptor, bool writes) {
    out.push_back(makingOf(descriptor.number, Effect::Read));
    for (const Effect effect : {Effect::Read, Effect::Write}) {
        if (effect == Effect::Write && !(writes && isStorage(descriptor.type))) continue;
        addImage(out, effect, partOf(descriptor.image));
        if (descriptor.isOfBuffer())
            addBuffer(out, effect, operand::kAddressSpace, descriptor.address, descriptor.size);
    }
}

ImagePart Spaces::wholeOf(ObjectId image) {
    const ImageShape* shape = shapeOf(image);
    if (shape == nullptr) return {};
    return {image, {shape->wholeAspect(), 0, shape->levels, 0, shape->layers}};
}

ImagePart Spaces::view(ObjectId imageView) const {
    const state::ImageView* found = resources_.view(imageView);
    return found != nullptr ? partOf(*found) : ImagePart{};
}

ImagePart Spaces::partOf(const state::ImageView& view) const {
    ImagePart part{view.image, view.range};
    // The layers of such a view are slices of the one subresource.
    if (const state::Image* image = resources_.image(part.image); image != nullptr && image->is3d())
        part.range.baseArrayLayer = 0;
    return part;
}

const ImageShape* Spaces::shapeOf(ObjectId image) {
    const state::Image* found = resources_.image(image);
    return found != nullptr ? &shapes_.at(spacesOf(*found).layouts) : nullptr;
}

}  // namespace pcap::slice
