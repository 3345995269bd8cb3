#include "capture/work/footprint.hpp"

#include "schema/api/descriptors.hpp"
#include "schema/api/formats.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::capture {
namespace {

using Access = CommandUsage::Access;

constexpr uint64_t kLargestFlags = uint64_t{16} << 10;

class Resolver {
public:
    Resolver(Footprint& footprint, Objects& objects, const CommandUsage& usage)
        : footprint_(footprint), objects_(objects), usage_(usage) {}

    void run() {
        std::vector<ObjectId> named = usage_.objects;
        std::ranges::sort(named);
        named.erase(std::unique(named.begin(), named.end()), named.end());
        for (const ObjectId id : named) {
            const ShaderAccess* shader = findIn(objects_.shaders, id);
            if (shader != nullptr) shaders_.add(*shader);
            footprint_.runsShaders |= shader != nullptr;
        }
        for (const ObjectId id : named) {
            touch(id, Access::Read);
            if (DescriptorSet* set = findIn(objects_.sets, id)) addSet(*set);
        }
        for (const Descriptor& descriptor : usage_.pushedDescriptors) addDescriptor(descriptor);
        if (usage_.bindsDescriptorMemory) addStored();
        for (const ObjectId id : usage_.targets) addTarget(id);
        isInSpan_ = true;
        for (const CommandUsage::BufferSpan& span : usage_.spans) addSpan(span);
        isInSpan_ = false;
        for (const CommandUsage::ImageCopy& copy : usage_.imageCopies) addImageCopy(*(imageCopy_ = &copy));
        imageCopy_ = nullptr;
        if (!shaders_.followsAddresses && !usage_.followsAddresses) return;
        footprint_.followsAddresses = true;
        const bool writes = shaders_.writesThroughAddresses || usage_.writesThroughAddresses;
        footprint_.writesThroughAddresses |= writes;
        addAddressable(writes);
    }

    void addAddressable(bool writes) {
        isAddressable_ = true;
        constexpr uint64_t kLargestCertainOutput = uint64_t{16} << 20;
        if (objects_.addressableBuffers.size() > DescriptorSet::kMany) {
            addHulls(objects_.addressableHulls, writes);
            for (const ObjectId id : objects_.stampedBuffers) {
                const Resource* buffer = findIn(objects_.resources, id);
                if (writes && objects_.addressableBuffers.contains(id) && buffer->placements.empty())
                    touch(id, Access::MayWrite);
            }
            return;
        }
        for (const ObjectId id : objects_.addressableBuffers) {
            const Resource& buffer = objects_.resources.at(id);
            if (buffer.size <= kLargestCertainOutput || buffer.placements.empty()) {
                touch(id, writes ? Access::MayWrite : Access::Read);
            } else {
                addBroad(buffer.placements.front(), writes);
            }
        }
    }

private:
    void addSet(DescriptorSet& set) {
        for (const auto& [place, descriptor] : set.descriptors) addDescriptor(descriptor);
        for (auto& [binding, array] : set.longArrays) {
            addHulls(array.all, false);
            if (shaders_.writesBinding(binding)) addHulls(array.storage, true);
        }
    }

    // The layer does not read descriptor memory, so any descriptor that was ever made may lie there.
    void addStored() {
        const bool writes = shaders_.writesEveryBinding || !shaders_.writtenBindings.empty();
        for (const auto& [place, each] : objects_.stored.descriptors)
            touch(each.object, writes && isStorage(each.type) ? Access::MayWrite : Access::Read, each.offset,
                  each.size);
        for (auto& [binding, array] : objects_.stored.longArrays) {
            addHulls(array.all, false);
            if (writes) addHulls(array.storage, true);
        }
    }

    void addHulls(Hulls& hulls, bool writes) {
        std::erase_if(hulls, [&](const auto& each) { return !objects_.allocations.contains(each.first); });
        for (const auto& [memory, hull] : hulls) addBroad({memory, hull}, writes);
    }

    void addBroad(const Placement& place, bool writes) {
        Footprint::OfMemory& memory = footprint_.memory[place.memory];
        memory.observe(place.range);
        if (!writes) return;
        memory.written.add(place.range);
        memory.shared.add(place.range);
        footprint_.outputs.broad[place.memory].add({.range = place.range});
        for (const ObjectId id : objects_.stampedBuffers) {
            const Resource* buffer = findIn(objects_.resources, id);
            if (buffer == nullptr || buffer->placements.empty()) continue;
            const auto [home, range] = buffer->placements.front();
            const Range part = range.within(place.range);
            if (home == place.memory && !part.empty())
                footprint_.overwrites[&usage_].push_back(
                    {id, {part.begin - range.begin, part.end - range.begin}, nullptr});
        }
    }

    void touch(ObjectId id, Access access, uint64_t offset = 0, uint64_t size = VK_WHOLE_SIZE,
               std::optional<PcapImageShape> shape = std::nullopt) {
        if (const View* view = findIn(objects_.views, id))
            return touch(view->resource, access, view->offset, view->size);
        Resource* resource = findIn(objects_.resources, id);
        if (resource == nullptr || resource->isOpaque) return;
        resource->holdsDriverData |= access == Access::Scribble;
        if (access != Access::Read && !isInSpan_ && objects_.stampedBuffers.contains(id))
            footprint_.overwrites[&usage_].push_back(
                {id, Range{0, resource->size}.part(offset, size), imageCopy_});
        for (const Placement& placement : resource->placements) {
            const Range range = placement.range.part(offset, size);
            if (range.empty()) continue;
            Footprint::OfMemory& memory = footprint_.memory[placement.memory];
            const bool isOverwritten = access == Access::Write && !memory.observed.overlaps(range);
            memory.observe(range);
            if (isOverwritten) memory.overwritten.add(range);
            if (isInSpan_ || (!isAddressable_ && range.size() <= kLargestFlags)) memory.exact.add(range);
            if (access == Access::Read) continue;
            memory.written.add(range);
            if (range.size() <= kLargestFlags) memory.small.add(range);
            if (access != Access::Write) memory.shared.add(range);
            if (&placement != &resource->placements.front()) continue;
            WrittenResource written{range, resource->isImage ? resource->shape : shape};
            if (written.shape) written.shape->offset += placement.range.begin;
            footprint_.outputs.resources[id].add(written);
        }
    }

    void addDescriptor(const Descriptor& descriptor) {
        const VkDescriptorType type = descriptor.type;
        const bool isWritten =
            descriptor.binding == Descriptor::kAnyBinding || shaders_.writesBinding(descriptor.binding);
        const Access access = isStorage(type) && isWritten ? Access::MayWrite : Access::Read;
        if (!isDynamic(type) || descriptor.size == VK_WHOLE_SIZE)
            return touch(descriptor.object, access, descriptor.offset, descriptor.size);
        const uint64_t lowest = std::min(usage_.lowestDynamicOffset, usage_.highestDynamicOffset);
        touch(descriptor.object, access, descriptor.offset + lowest,
              descriptor.size + usage_.highestDynamicOffset - lowest);
    }

    void addTarget(ObjectId id) {
        touch(id, Access::MayWrite);
        if (const auto* views = findIn(objects_.framebuffers, id)) {
            for (const ObjectId view : *views) touch(view, Access::MayWrite);
        }
    }

    void addSpan(const CommandUsage::BufferSpan& span) {
        touch(span.buffer, span.access, span.offset, span.size);
        if (span.buffer == 0) touchAddress(span);
    }

    void touchAddress(const CommandUsage::BufferSpan& span) {
        if (const std::optional<AddressMap::Hit> hit = objects_.addresses.find(span.offset))
            touch(hit->object, span.access, hit->offset, span.size);
    }

    void addImageCopy(const CommandUsage::ImageCopy& copy) {
        touch(copy.image, copy.writesBuffer ? Access::Read : Access::MayWrite);
        const VkBufferImageCopy& region = copy.region;
        const VkImageSubresourceLayers& part = region.imageSubresource;
        const Resource* image = findIn(objects_.resources, copy.image);
        std::optional<CopyFootprint> bytes;
        uint32_t layers = part.layerCount;
        if (image != nullptr) {
            if (layers == VK_REMAINING_ARRAY_LAYERS) layers = image->layerCount - part.baseArrayLayer;
            bytes = copyFootprint(image->format, part.aspectMask, region.imageExtent, layers,
                                  region.bufferRowLength, region.bufferImageHeight);
        }
        if (!bytes)
            return touch(copy.buffer, copy.writesBuffer ? Access::MayWrite : Access::Read,
                         region.bufferOffset);
        if (!copy.writesBuffer) return touch(copy.buffer, Access::Read, region.bufferOffset, bytes->size);

        const VkExtent3D extent = region.imageExtent;
        const uint32_t slices = region.bufferImageHeight > extent.height ? 1 : layers * extent.depth;
        PcapImageShape shape{image->format,          part.aspectMask,     extent.width,
                             extent.height * slices, region.bufferOffset, bytes->rowPitch};
        touch(copy.buffer, bytes->hasGaps ? Access::MayWrite : Access::Write, region.bufferOffset,
              bytes->size, shape);
    }

    Footprint& footprint_;
    Objects& objects_;
    const CommandUsage& usage_;
    bool isInSpan_ = false;
    bool isAddressable_ = false;
    const CommandUsage::ImageCopy* imageCopy_ = nullptr;  // that is being resolved
    ShaderAccess shaders_;                                // of all that the command buffer binds
};

}  // namespace

void Outputs::add(const Outputs& later) {
    for (const auto& [id, written] : later.resources) resources[id].add(written);
    for (const auto& [memory, written] : later.broad) broad[memory].add(written);
}

void Outputs::setSubmitted(Moment moment) {
    for (auto* outputs : {&resources, &broad}) {
        for (auto& [id, written] : *outputs) written.submitted = moment;
    }
}

void Footprint::OfMemory::observe(Range range) {
    observed.add(range);
    overwritten.remove(range);
}

void Footprint::addAddressable(Objects& objects) {
    const CommandUsage none;
    Resolver(*this, objects, none).addAddressable(writesThroughAddresses);
    overwrites.erase(&none);
}

void Footprint::addUntraceable(const Objects& objects) {
    for (const auto& [id, ranges] : objects.untraceable) {
        if (ranges.empty() || !objects.allocations.at(id).host.wasEverMapped()) continue;
        OfMemory& own = memory[id];
        for (const Range range : ranges) own.observe(range);
        for (RangeSet* set : {&own.written, &own.shared}) set->add(ranges);
    }
}

bool Footprint::writesMemory() const {
    return std::ranges::any_of(memory, [](const auto& each) { return !each.second.written.empty(); });
}

void Footprint::add(const CommandUsage& usage, Objects& objects) {
    if (!usage.awaitedHostEvents.empty())
        writesBeforeHostEvent |= usage.writesBeforeHostEvent || !outputs.empty();
    for (const Range queries : usage.queries) signals.add(queries);
    for (const auto& [event, isSet] : usage.changedEvents) signals.add(signalKey(event));
    Resolver(*this, objects, usage).run();
    for (const CommandUsage::Secondary& secondary : usage.secondaries) add(*secondary.usage, objects);
}

}  // namespace pcap::capture
