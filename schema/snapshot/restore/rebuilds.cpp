// Acceleration structures, built again from the copies of their inputs.

#include "schema/base/arithmetic.hpp"
#include "schema/snapshot/restore/restore.hpp"

namespace pcap::snapshot {
namespace {

constexpr uint64_t kScratchAlignment = 256;  // no device may ask for more

// One buffer holds the scratch memory, a structure that is yet to be compacted, and the inputs.
class Rebuilder {
public:
    explicit Rebuilder(Restoration& work)
        : work_(work),
          device_(work.device),
          calls_(work.inTrace.calls),
          sizes_(device_.structures.largestSizes()),
          family_(device_.familyFor(kNoFamily, VK_QUEUE_COMPUTE_BIT)) {}

    void run() {
        std::vector<const Structures::Content*> contents;
        uint64_t largestInput = 0;
        for (const auto& [place, content] : device_.structures.contents()) {
            if (!work_.log.isIntact(content.structure)) continue;
            if (!content.build) {
                work_.doubt(
                    "the snapshot lacks an acceleration structure that was loaded from memory, or built from "
                    "counts that only the device knew");
                continue;
            }
            contents.push_back(&content);
            largestInput = std::max(largestInput, content.build->bytes.size());
        }
        if (contents.empty()) return;
        const bool compacts = std::ranges::any_of(contents, &Structures::Content::isCompacted);
        uncompactedAt_ = roundUp(sizes_.buildScratchSize + 1, kScratchAlignment);
        inputsAt_ =
            uncompactedAt_ + (compacts ? roundUp(sizes_.accelerationStructureSize, kScratchAlignment) : 0);
        own_ = work_.inTrace.memory.hostBuffer(
            inputsAt_ + largestInput,
            VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT |
                VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR |
                VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR);
        const VkBufferDeviceAddressInfo info{VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_INFO, nullptr,
                                             own_.buffer};
        calls_(args::vkGetBufferDeviceAddress{device_.handle, &info, state::kOwnAddress});
        // Instances point to bottom levels.
        std::ranges::sort(contents, {}, [](const Structures::Content* each) {
            return std::pair(each->build->type == VK_ACCELERATION_STRUCTURE_TYPE_TOP_LEVEL_KHR,
                             each->sequence);
        });
        for (const Structures::Content* content : contents) {
            rebuild(*content);
            built_.insert(device_.structures.addressOf(content->structure));
        }
    }

private:
    // An instance of a structure that is gone is made inactive. Returns the count of those that can be used.
    uint32_t checkInstances(const VkAccelerationStructureGeometryInstancesDataKHR& instances, uint32_t count,
                            std::span<std::byte> inputs) {
        const std::span bytes =
            inputs.subspan(std::min<uint64_t>(instances.data.deviceAddress - 1, inputs.size()));
        if (instances.arrayOfPointers != VK_FALSE) {
            work_.doubt(
                "an acceleration structure was built from pointers to instances, and the snapshot builds it "
                "from what they point to now");
            for (uint32_t index = 0; index < count; ++index) {
                if ((index + 1) * sizeof(uint64_t) > bytes.size() ||
                    device_.resources.bufferAt(load<uint64_t>(&bytes[index * sizeof(uint64_t)])) == nullptr)
                    return index;
            }
            return count;
        }
        constexpr size_t kSize = sizeof(VkAccelerationStructureInstanceKHR);
        count = static_cast<uint32_t>(std::min<uint64_t>(count, bytes.size() / kSize));
        for (uint32_t index = 0; index < count; ++index) {
            std::byte* reference = &bytes[index * kSize + offsetof(VkAccelerationStructureInstanceKHR,
                                                                   accelerationStructureReference)];
            if (!built_.contains(load<uint64_t>(reference))) store(reference, uint64_t{0});
        }
        return count;
    }

    void place(VkAccelerationStructureGeometryKHR& geometry) const {
        const auto move = [this](VkDeviceOrHostAddressConstKHR& data) {
            if (data.deviceAddress != 0) data.deviceAddress += state::kOwnAddress + inputsAt_ - 1;
        };
        if (geometry.geometryType == VK_GEOMETRY_TYPE_AABBS_KHR) return move(geometry.geometry.aabbs.data);
        if (geometry.geometryType == VK_GEOMETRY_TYPE_INSTANCES_KHR)
            return move(geometry.geometry.instances.data);
        move(geometry.geometry.triangles.vertexData);
        move(geometry.geometry.triangles.indexData);
        move(geometry.geometry.triangles.transformData);
    }

    void rebuild(const Structures::Content& content) {
        const StructureBuild& build = *content.build;
        const std::span copied = work_.driver.read(device_.handle, build.block->own.memory, build.bytes);
        std::vector<std::byte> inputs(copied.begin(), copied.end());
        std::vector<VkAccelerationStructureGeometryKHR> geometries = build.geometries;
        std::vector<VkAccelerationStructureBuildRangeInfoKHR> ranges;
        for (VkAccelerationStructureGeometryKHR& geometry : geometries) {
            uint32_t count = build.primitiveCounts[ranges.size()];
            if (geometry.geometryType == VK_GEOMETRY_TYPE_INSTANCES_KHR)
                count = checkInstances(geometry.geometry.instances, count, inputs);
            ranges.push_back({count});
            place(geometry);
        }
        work_.inTrace.write(own_.memory, inputsAt_, inputs);

        const auto count = static_cast<uint32_t>(geometries.size());
        VkAccelerationStructureBuildGeometryInfoKHR info{
            .sType = VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_GEOMETRY_INFO_KHR,
            .type = build.type,
            .flags = build.flags,
            .geometryCount = count,
            .pGeometries = geometries.data()};
        // By this a replay learns whether its driver needs more room.
        VkAccelerationStructureBuildSizesInfoKHR room = sizes_;
        if (!content.isCompacted) room.accelerationStructureSize = content.size;
        calls_(args::vkGetAccelerationStructureBuildSizesKHR{device_.handle,
                                                             VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR,
                                                             &info, build.primitiveCounts.data(), &room});

        CallBuilder passing = work_.inTrace.newBuilder();
        auto target = handleFrom<VkAccelerationStructureKHR>(content.structure);
        info.scratchData.deviceAddress = state::kOwnAddress;
        info.dstAccelerationStructure =
            !content.isCompacted
                ? target
                : passing.create<VkAccelerationStructureKHR, args::vkCreateAccelerationStructureKHR,
                                 args::vkDestroyAccelerationStructureKHR>(
                      device_.handle,
                      VkAccelerationStructureCreateInfoKHR{
                          VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_CREATE_INFO_KHR, nullptr, 0, own_.buffer,
                          uncompactedAt_, sizes_.accelerationStructureSize, build.type});
        work_.inTrace.run(family_, [&](VkCommandBuffer commands) {
            const PcapBuildRanges all{count, ranges.data()};
            calls_(args::vkCmdBuildAccelerationStructuresKHR{
                commands, 1, &info,
                reinterpret_cast<const VkAccelerationStructureBuildRangeInfoKHR* const*>(&all)});
            if (!content.isCompacted) return;
            const VkCopyAccelerationStructureInfoKHR copy{
                VK_STRUCTURE_TYPE_COPY_ACCELERATION_STRUCTURE_INFO_KHR, nullptr,
                info.dstAccelerationStructure, target, VK_COPY_ACCELERATION_STRUCTURE_MODE_COMPACT_KHR};
            calls_.barrier(commands);
            calls_(args::vkCmdCopyAccelerationStructureKHR{commands, &copy});
        });
        passing.destroyAll();
    }

    Restoration& work_;
    const DeviceState& device_;
    CallBuilder& calls_;
    const VkAccelerationStructureBuildSizesInfoKHR& sizes_;
    uint32_t family_;
    OwnBuffer own_;
    uint64_t uncompactedAt_ = 0;
    uint64_t inputsAt_ = 0;
    std::set<uint64_t> built_;  // their addresses
};

}  // namespace

void restoreStructures(Restoration& work) {
    Rebuilder(work).run();
}

}  // namespace pcap::snapshot
