#include "capture/work/objects.hpp"
#include <utility>
#include "schema/api/descriptors.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::capture {

namespace {

// A binding of Objects::stored that nothing else uses.
constexpr uint32_t kOfDestroyedBuffers = 1;

void grow(Hulls& hulls, ObjectId memory, Range range) {
    if (range.empty()) return;
    Range& hull = hulls.try_emplace(memory, range).first->second;
    hull = {std::min(hull.begin, range.begin), std::max(hull.end, range.end)};
}

void grow(DescriptorSet::LongArray& array, const Descriptor& descriptor, const Objects& objects) {
    const View* view = findIn(objects.views, descriptor.object);
    const View part = view != nullptr ? *view
                      : isDynamic(descriptor.type)
                          ? View{descriptor.object}
                          : View{descriptor.object, descriptor.offset, descriptor.size};
    const Resource* resource = findIn(objects.resources, part.resource);
    if (resource == nullptr || resource->isOpaque) return;
    for (const Placement& placement : resource->placements) {
        const Range range = placement.range.part(part.offset, part.size);
        grow(array.all, placement.memory, range);
        if (isStorage(descriptor.type)) grow(array.storage, placement.memory, range);
    }
}

}  // namespace

void DescriptorSet::put(Place place, Descriptor descriptor, Objects& objects) {
    const uint32_t binding = descriptor.binding = place.first;
    if (LongArray* array = findIn(longArrays, binding)) return grow(*array, descriptor, objects);
    if (!objects.isHostVisible(descriptor.object)) {
        descriptors.erase(place);
        return;
    }
    descriptors[place] = descriptor;
    if (descriptors.size() <= kMany || valueIn(*layout, binding) <= kMany) return;
    const auto end = descriptors.upper_bound({binding, UINT32_MAX});
    for (auto next = descriptors.lower_bound({binding, 0}); next != end; next = descriptors.erase(next))
        grow(longArrays[binding], next->second, objects);
}

void DescriptorSet::copy(const DescriptorSet& source, Place from, Place to, uint32_t count,
                         Objects& objects) {
    std::optional<std::pair<uint32_t, uint32_t>> mergedBindings;
    for (uint32_t i = 0; i < count; ++i, ++from.second, ++to.second) {
        from = source.settle(from);
        to = settle(to);
        const LongArray* array = findIn(source.longArrays, from.first);
        if (array == nullptr) {
            put(to, valueIn(source.descriptors, from), objects);
        } else if (const std::pair bindings(from.first, to.first);
                   std::exchange(mergedBindings, bindings) != bindings) {
            LongArray& own = longArrays[to.first];
            for (const auto& [memory, hull] : array->all) grow(own.all, memory, hull);
            for (const auto& [memory, hull] : array->storage) grow(own.storage, memory, hull);
        }
    }
}

DescriptorSet::Place DescriptorSet::settle(Place place) const {
    auto binding = layout->lower_bound(place.first);
    for (; binding != layout->end() && place.second >= binding->second; ++binding)
        place.second -= binding->second;
    return {binding != layout->end() ? binding->first : UINT32_MAX, place.second};
}

bool Objects::isHostVisible(ObjectId id) {
    const View* view = findIn(views, id);
    const Resource* resource = findIn(resources, view != nullptr ? view->resource : id);
    return resource != nullptr && !resource->isOpaque && !resource->placements.empty();
}

void Objects::place(ObjectId id, ObjectId memory, Range range) {
    Allocation& allocation = allocations.at(memory);
    Resource& resource = resources.at(id);
    resource.placements.push_back({memory, range});
    const RangeSet aliased =
        resource.isOpaque ? allocation.plainResources.within(range) : allocation.host.opaqueWithin(range);
    if (!aliased.empty()) untraceable[memory].add(aliased);
    if (resource.isOpaque) {
        allocation.host.addOpaque(id, range);
        allocation.unseen.take(range);
    } else {
        allocation.plainResources.add(id, range);
        if (addressableBuffers.contains(id)) grow(addressableHulls, memory, range);
    }
}

void Objects::store(Descriptor descriptor) {
    const DescriptorSet::Place place{0, descriptor.object};
    if (const Descriptor* earlier = findIn(stored.descriptors, place)) {
        const Range old = Range{0, UINT64_MAX}.part(earlier->offset, earlier->size);
        const Range added = Range{0, UINT64_MAX}.part(descriptor.offset, descriptor.size);
        descriptor.offset = std::min(old.begin, added.begin);
        descriptor.size = std::max(old.end, added.end) - descriptor.offset;
        if (isStorage(earlier->type)) descriptor.type = earlier->type;
    }
    stored.put(place, descriptor, *this);
}

void Objects::erase(ObjectId id) {
    // A stored descriptor holds an address, so it serves any other buffer on the same bytes too.
    if (const auto entry = stored.descriptors.extract({0, id}); entry && isStorage(entry.mapped().type))
        grow(stored.longArrays[kOfDestroyedBuffers], entry.mapped(), *this);
    if (const auto entry = resources.extract(id)) {
        const Resource& resource = entry.mapped();
        for (const auto& [memory, range] : resource.placements) {
            Allocation* allocation = findIn(allocations, memory);
            if (allocation == nullptr) continue;
            allocation->plainResources.remove(id, range);
            if (resource.holdsDriverData) allocation->host.forget(range);
            allocation->unseen.destroy(id, range, !resource.holdsDriverData);
            if (!resource.isOpaque) continue;
            allocation->host.removeOpaque(id, range);
            if (allocation->isBoundSparsely) continue;
            RangeSet freed(range);
            freed.remove(allocation->host.opaqueWithin(range));
            if (RangeSet* aliased = findIn(untraceable, memory)) aliased->remove(freed);
            freed.remove(allocation->plainResources.within(range));
            for (const Range part : freed) allocation->host.expectNoWrites(part);
        }
    }
    allocations.erase(id);
    addressableBuffers.erase(id);
    addressableHulls.erase(id);
    addresses.remove(id);
    untraceable.erase(id);
    stampedBuffers.erase(id);
    views.erase(id);
    framebuffers.erase(id);
    setLayouts.erase(id);
    sets.erase(id);
    shaders.erase(id);
    timestampPools.erase(id);
}

}  // namespace pcap::capture
