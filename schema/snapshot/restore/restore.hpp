#pragma once

#include <algorithm>
#include <map>
#include <set>
#include <string>

#include "schema/snapshot/restore/workbench.hpp"

namespace pcap::snapshot {

// Writes the calls that give a device's new objects the state that they have on the driver. It leaves that as
// it was.
void restore(DeviceState& device, const ObjectLog& log, Driver& driver, CallSink& trace);

// What the parts of restore() share.
struct Restoration {
    // Each text is written once.
    void doubt(const std::string& text);
    // The bytes of the driver's staging buffer.
    std::span<const std::byte> fetch(uint64_t size) {
        return driver.read(device.handle, onDriver.staging(size).memory, {0, size});
    }

    DeviceState& device;
    const ObjectLog& log;
    Driver& driver;
    Workbench onDriver;
    Workbench inTrace;
    std::map<ObjectId, RangeSet> mapped;  // Driver::hostRanges() of each allocation that has any
    std::set<std::string> doubts;
};

void restoreImages(Restoration& work);
// Of a part with more than one sample, which no copy can move into a buffer. Returns false if the device
// cannot.
bool restoreSamples(Restoration& work, const state::Image& image, const ImagePart& part);
void restoreBuffers(Restoration& work);
void restoreStructures(Restoration& work);
void restoreQueries(Restoration& work);
void restoreDescriptors(Restoration& work);

// The keys of a map, in order, so that a snapshot of the same state is the same.
template <class Map>
std::vector<ObjectId> sortedIds(const Map& map) {
    std::vector<ObjectId> ids;
    ids.reserve(map.size());
    for (const auto& [id, value] : map) ids.push_back(id);
    std::ranges::sort(ids);
    return ids;
}

// The copies of one batch take about so much staging memory.
constexpr uint64_t kBatchBytes = uint64_t{16} << 20;

}  // namespace pcap::snapshot
