// The objects through which commands reach host-visible memory, by id.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <unordered_map>
#include <vector>

#include "capture/memory/host_memory.hpp"
#include "capture/memory/timestamp_bytes.hpp"
#include "capture/memory/unseen_writes.hpp"
#include "capture/work/command_usage.hpp"
#include "schema/api/address_map.hpp"
#include "schema/api/shader_access.hpp"

namespace pcap::capture {

// Only those that are host-visible, or imported from the host.
struct Allocation {
    TimestampBytes::ByteAt deviceBytes() const {
        return [this](uint64_t offset) { return host.deviceByte(offset); };
    }

    HostMemory host;
    VkDeviceMemory handle = VK_NULL_HANDLE;
    uint32_t type = 0;
    bool canBeAliased = false;            // by a buffer of the layer's
    std::byte* driversPointer = nullptr;  // to the start of what is attached
    bool isBoundSparsely = false;
    RangeIndex plainResources;  // buffers and linear images
    TimestampBytes timestamps;
    UnseenWrites unseen;
    RangeSet unfollowedWrites;  // of the device to imported memory, while no trace was recorded
    std::optional<WrittenResource> latestBroadWrite;
};

struct Placement {
    ObjectId memory = 0;
    Range range;
};

// A buffer or an image.
struct Resource {
    bool isImage = false;
    bool isOpaque = false;         // an image whose layout only the driver knows
    bool holdsDriverData = false;  // an acceleration structure, or the scratch memory of a build
    VkDeviceSize size = 0;         // of a buffer
    VkFormat format = VK_FORMAT_UNDEFINED;
    uint32_t layerCount = 0;
    std::optional<PcapImageShape> shape;  // of a linear image
    std::vector<Placement> placements;    // in host-visible memory; more than one only for disjoint planes
    RangeSet timestamps;                  // of a buffer in other memory, after the work submitted so far
    RangeSet doubtfulTimestamps;          // those of them that a shader may have overwritten
};

struct View {
    ObjectId resource = 0;
    VkDeviceSize offset = 0;
    VkDeviceSize size = VK_WHOLE_SIZE;
};

// Each binding's number of descriptors.
using SetLayout = std::map<uint32_t, uint32_t>;

// By allocation, one range that holds everything of some kind. It only grows.
using Hulls = std::map<ObjectId, Range>;

struct Objects;

struct DescriptorSet {
    using Place = std::pair<uint32_t, uint32_t>;  // binding and element

    // Past this many descriptors or addressable buffers, work counts as using their hulls.
    static constexpr uint32_t kMany = 64;

    struct LongArray {
        Hulls all;
        Hulls storage;
    };

    // An update that runs past the end of a binding goes on in the next.
    Place settle(Place place) const;
    void put(Place place, Descriptor descriptor, Objects& objects);
    void copy(const DescriptorSet& source, Place from, Place to, uint32_t count, Objects& objects);

    std::shared_ptr<const SetLayout> layout;
    std::map<Place, Descriptor> descriptors;   // only those that refer to host-visible memory
    std::map<uint32_t, LongArray> longArrays;  // by binding; their descriptors are not kept one by one
};

struct Objects {
    // Whether the program could see a buffer's, an image's or a view's bytes.
    bool isHostVisible(ObjectId id);
    void place(ObjectId id, ObjectId memory, Range range);
    // For a descriptor that the program may put into a descriptor buffer or a heap.
    void store(Descriptor descriptor);
    void erase(ObjectId id);

    ShadowPool shadows;  // outlives the allocations
    std::unordered_map<ObjectId, Allocation> allocations;
    std::unordered_map<ObjectId, Resource> resources;
    std::set<ObjectId> addressableBuffers;
    Hulls addressableHulls;
    AddressMap addresses;
    // By allocation, what any work may write with no trace in its commands: memory that is bound sparsely,
    // and where an opaque image shares bytes with a buffer.
    std::map<ObjectId, RangeSet> untraceable;
    std::unordered_map<ObjectId, View> views;  // and acceleration structures
    std::unordered_map<ObjectId, std::vector<ObjectId>> framebuffers;
    std::unordered_map<ObjectId, std::shared_ptr<const SetLayout>> setLayouts;
    std::unordered_map<ObjectId, DescriptorSet> sets;
    // One descriptor for each object that store() was given, whose element is its id.
    DescriptorSet stored{std::make_shared<SetLayout>(SetLayout{{0, UINT32_MAX}})};
    // Of modules, pipelines, shader objects and execution sets.
    std::unordered_map<ObjectId, ShaderAccess> shaders;
    std::set<ObjectId> timestampPools;
    std::set<ObjectId> stampedBuffers;  // that have ever held timestamps
};

}  // namespace pcap::capture
