#include "capture/memory/objects.hpp"
#include "schema/base/lookup.hpp"

namespace pcap::capture {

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

void Objects::erase(ObjectId id) {
    if (const auto resource = resources.extract(id)) {
        for (const Placement& placement : resource.mapped().placements) {
            Allocation* allocation = findIn(allocations, placement.memory);
            if (allocation == nullptr) continue;
            if (resource.mapped().isOpaque) allocation->host.removeOpaque(placement.range);
            if (resource.mapped().holdsDriverData) allocation->host.forget(placement.range);
            allocation->unseen.destroy(id, placement.range, !resource.mapped().holdsDriverData);
        }
    }
    allocations.erase(id);
    addressableBuffers.erase(id);
    stampedBuffers.erase(id);
    views.erase(id);
    framebuffers.erase(id);
    setLayouts.erase(id);
    sets.erase(id);
    shaders.erase(id);
    timestampPools.erase(id);
}

}  // namespace pcap::capture
