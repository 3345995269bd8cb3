#pragma once

#include <map>
#include <memory>
#include <vector>

#include "schema/base/range_set.hpp"
#include "schema/model/resources.hpp"
#include "schema/snapshot/own_memory.hpp"

namespace pcap::snapshot {

// Memory for copies of what builds read.
struct InputBlock {
    OwnBuffer own;
    RangeSet unused;
};

// One build of an acceleration structure, with a copy of its inputs, which the command buffer makes just
// before.
struct StructureBuild {
    StructureBuild() = default;
    StructureBuild(const StructureBuild&) = delete;
    StructureBuild& operator=(const StructureBuild&) = delete;
    ~StructureBuild() {
        if (block) block->unused.add(bytes);
    }

    VkAccelerationStructureTypeKHR type{};
    VkBuildAccelerationStructureFlagsKHR flags = 0;
    // Each address is one more than an offset in `bytes`, so that null stays null.
    std::vector<VkAccelerationStructureGeometryKHR> geometries;
    std::vector<uint32_t> primitiveCounts;
    std::shared_ptr<InputBlock> block;
    Range bytes;
};

// What each acceleration structure was last built from. Its own bytes mean nothing to another driver, and the
// program is free to overwrite the inputs.
class Structures {
public:
    struct Content {
        ObjectId structure = 0;
        uint64_t size = 0;
        std::shared_ptr<const StructureBuild> build;  // null if pcap cannot repeat what filled it
        bool isCompacted = false;
        uint64_t sequence = 0;  // of two that overlap, the later must be made last
    };
    using Place = std::pair<ObjectId, uint64_t>;  // a buffer and an offset
    using Builds = std::vector<std::shared_ptr<const StructureBuild>>;

    Structures(const state::Resources& resources, OwnMemory memory)
        : resources_(resources), memory_(memory) {}

    // After the resources have it.
    void consume(const Call& call);
    // Before the driver gets the command.
    void copyInputs(const args::vkCmdBuildAccelerationStructuresKHR& command, Builds& builds);
    // `builds` are what copyInputs() gave for it.
    void execute(const Call& command, std::span<const std::shared_ptr<const StructureBuild>> builds);

    const std::map<Place, Content>& contents() const { return contents_; }
    // 0 if the program has asked neither for it nor for that of its buffer.
    uint64_t addressOf(ObjectId structure) const;
    // No build needs more.
    const VkAccelerationStructureBuildSizesInfoKHR& largestSizes() const { return largest_; }

private:
    Place placeOf(VkAccelerationStructureKHR structure) const;
    void fill(VkAccelerationStructureKHR structure, Content content);
    void reserve(StructureBuild& build, uint64_t size);

    const state::Resources& resources_;
    OwnMemory memory_;
    std::vector<std::shared_ptr<InputBlock>> blocks_;
    std::map<Place, Content> contents_;
    std::map<ObjectId, Place> places_;
    uint64_t fills_ = 0;
    std::map<ObjectId, uint64_t> addresses_;
    VkAccelerationStructureBuildSizesInfoKHR largest_{
        VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR};
};

}  // namespace pcap::snapshot
