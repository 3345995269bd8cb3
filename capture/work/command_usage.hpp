#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <vector>

#include "schema/api/call.hpp"
#include "schema/base/range_set.hpp"

namespace pcap::capture {

// A buffer, or a view, as one descriptor refers to it.
struct Descriptor {
    static constexpr uint32_t kAnyBinding = UINT32_MAX;

    ObjectId object = 0;
    uint32_t binding = 0;
    VkDescriptorType type{};
    VkDeviceSize offset = 0;
    VkDeviceSize size = VK_WHOLE_SIZE;
};

// Numbers the events, and the queries of all pools.
inline Range signalKey(ObjectId eventOrPool, uint32_t first = 0, uint32_t count = 1) {
    const uint64_t begin = uint64_t{eventOrPool} << 32U | first;
    return {begin, begin + count};
}

// What the commands of one command buffer name. It is noted as they are recorded, with no lock, and turned
// into ranges of memory when they are submitted.
struct CommandUsage {
    enum class Access : uint8_t {
        Read,
        Write,     // every byte
        MayWrite,  // any of the bytes, or none
        Scribble,  // the same, with data of the driver's own, which is no output
    };

    struct BufferSpan {
        ObjectId buffer;  // or an acceleration structure; or 0 if the offset is a device address
        VkDeviceSize offset;
        VkDeviceSize size;
        Access access;
        uint64_t drawsBefore = 0;
        ObjectId source = 0;  // the query pool or buffer that is copied there
        VkDeviceSize sourceOffset = 0;
        // Of a copy from a query pool.
        uint32_t queryCount = 0;
        uint32_t resultSize = 0;
        VkDeviceSize stride = 0;
    };

    struct Secondary {
        const CommandUsage* usage;
        size_t spansBefore;
        uint64_t drawsBefore;
    };

    struct ImageCopy {
        ObjectId buffer;
        ObjectId image;
        VkBufferImageCopy region;
        bool writesBuffer;
        size_t spansBefore;
    };

    // A barrier that takes a buffer or an image over from another process.
    struct Acquisition {
        ObjectId resource;
        uint32_t fromFamily;
        Range bytes;
        VkImageSubresourceRange range;
        VkImageLayout layout;
    };

    void use(ObjectId object) {
        ObjectId& seen = recent[object % recent.size()];
        if (seen != object) objects.push_back(seen = object);
    }

    void noteDynamicOffsets(std::span<const uint32_t> offsets) {
        for (const uint32_t offset : offsets) {
            lowestDynamicOffset = std::min(lowestDynamicOffset, offset);
            highestDynamicOffset = std::max(highestDynamicOffset, offset);
        }
    }

    bool mayHaveWritten() const {
        return draws != 0 || !targets.empty() || !spans.empty() || !imageCopies.empty();
    }

    // Keeps its memory for the next recording.
    void clear();

    std::vector<ObjectId>
        objects;  // buffers and images that are read; descriptor sets, pipelines and shaders
    std::array<ObjectId, 64> recent{};
    std::vector<ObjectId> targets;  // images, views and framebuffers that may be written
    std::vector<BufferSpan> spans;
    std::vector<ImageCopy> imageCopies;
    std::vector<Descriptor> pushedDescriptors;
    std::vector<Secondary> secondaries;
    uint32_t lowestDynamicOffset = UINT32_MAX;
    uint32_t highestDynamicOffset = 0;
    uint64_t draws = 0;
    bool followsAddresses = false;
    bool writesThroughAddresses = false;
    bool bindsDescriptorMemory = false;
    std::vector<Acquisition> acquisitions;

    std::vector<ObjectId> awaitedHostEvents;
    std::vector<std::pair<ObjectId, bool>> changedEvents;  // each with whether it is set
    bool writesBeforeHostEvent = false;
    std::vector<Range> queries;  // that it writes, by signalKey()
};

}  // namespace pcap::capture
