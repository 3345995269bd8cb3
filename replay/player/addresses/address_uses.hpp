// What a trace does with device addresses. A replay must know it before it makes the objects that they lie
// in.
#pragma once

#include <array>
#include <map>
#include <set>
#include <unordered_map>

#include "replay/player/stored/descriptor_uses.hpp"
#include "schema/base/range_set.hpp"
#include "schema/model/resources.hpp"

namespace pcap::player {

using GroupHandle = std::array<std::byte, 32>;  // Vulkan allows no other size

class AddressUses final : public CallSink {
public:
    // A buffer, and the offset of an acceleration structure in it.
    using StructurePlace = std::pair<ObjectId, uint64_t>;

    // All that the size of a build depends on.
    struct BuildShape {
        VkAccelerationStructureTypeKHR type{};
        VkBuildAccelerationStructureFlagsKHR flags = 0;
        std::vector<VkAccelerationStructureGeometryKHR> geometries;
        std::vector<uint32_t> primitiveCounts;
    };

    void consume(const Call& call) override;
    void finish() override { descriptors.finish(); }

    // The largest builds whose results may come to lie in the structure, by any number of copies.
    std::vector<const BuildShape*> buildsInto(ObjectId structure) const;

    DescriptorUses descriptors;
    bool takesAddresses = false;
    bool storesAddresses = false;  // for generated commands or indirect copies
    // The allocations in which a buffer's address is taken, each with its own range of addresses.
    std::map<ObjectId, Range> allocations;
    // A sparse buffer has an address, or one of those allocations is bound sparsely.
    bool involvesSparse = false;
    std::unordered_map<ObjectId, uint64_t> opaqueAddresses;  // of allocations and buffers
    std::unordered_map<ObjectId, uint64_t> structureAddresses;
    // By pipeline and group. A pipeline also has those that the program took from its libraries.
    std::map<uint32_t, GroupHandle> groupHandlesOf(ObjectId id) const;
    size_t mostAddressedObjects = 0;   // at one time
    uint64_t largestBindingTable = 0;  // by the size of its buffer

private:
    struct StructureContent {
        std::map<std::vector<uint32_t>, BuildShape> builds;  // by what they have in common but their counts
        std::set<ObjectId> copiedFrom;
    };

    struct RayPipeline {
        uint32_t ownGroupCount = 0;
        uint32_t groupCount = 0;  // with those of its libraries
        std::vector<ObjectId> libraries;
        std::map<uint32_t, GroupHandle> handles;
    };

    void followMemory(const Call& call);
    void noteAddress(ObjectId id, uint64_t address);
    void noteSparseBinds(const args::vkQueueBindSparse& call);
    void followStructures(const Call& call);
    StructurePlace placeOf(VkAccelerationStructureKHR structure) const;
    StructureContent& noteWrite(VkAccelerationStructureKHR structure);
    void noteBuilds(std::span<const VkAccelerationStructureBuildGeometryInfoKHR> builds,
                    std::span<const uint32_t> primitiveCounts);
    void followPipelines(const Call& call);
    void noteHandle(ObjectId id, uint32_t group, const GroupHandle& handle);

    state::Resources resources_;
    std::unordered_map<ObjectId, uint64_t> allocationSizes_;     // of the live ones
    std::unordered_map<ObjectId, StructureContent> structures_;  // that are ever written
    std::map<StructurePlace, ObjectId> latestWritten_;
    std::unordered_map<ObjectId, RayPipeline> pipelines_;
};

}  // namespace pcap::player
