// What an export must know of the whole trace before it writes the first line.
#pragma once

#include <filesystem>
#include <map>
#include <unordered_map>

#include "replay/export/source_file.hpp"
#include "replay/shader/reflection/reflection.hpp"
#include "schema/base/range_set.hpp"

namespace pcap::exporter {

// Scalars of one type that lie side by side in a member of a push block.
struct PushedRun {
    std::string name;
    shader::ScalarType type;
    uint32_t count;
};
using PushedRuns = std::map<uint32_t, PushedRun>;  // by offset

// A part of an allocation that becomes an allocation of its own: one resource, or all that overlap.
struct MemoryPiece {
    Range range;
    std::vector<ObjectId> resources;
    VkBufferUsageFlags2 usage = 0;

    // Where its allocation starts. Resources that share one keep their alignment.
    uint64_t origin() const { return resources.size() == 1 ? range.begin : range.begin / 4096 * 4096; }
    uint64_t size() const { return range.end - origin(); }
};

struct TraceSurvey {
    // `advance` is called for each call, and may throw.
    static TraceSurvey of(const std::filesystem::path& trace, const std::function<void()>& advance);

    std::string program;
    std::vector<std::string> warnings;
    SourceFile::DebugNames debugNames;
    std::unordered_map<uint64_t, PushedRuns> pushes;  // by call, as the draws that see them read them
    std::set<uint64_t> partialAddresses;              // the calls that push one
    // Of buffers and linear images, by allocation, in order.
    std::unordered_map<ObjectId, std::vector<MemoryPiece>> pieces;
    std::unordered_map<ObjectId, VkSubresourceLayout> linearLayouts;
    VkQueueFlags queueFlags = 0;
    uint64_t callCount = 0;
    bool dataMayHoldAddresses = false;
    // Buffers of these usages can be filled by copies.
    VkBufferUsageFlags2 stagedUsages = 0;
    // And those of these by shaders.
    VkBufferUsageFlags2 computedUsages = 0;
};

}  // namespace pcap::exporter
