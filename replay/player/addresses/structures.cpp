// Acceleration structures. On the captured driver they lie where the program put them. Elsewhere they, their
// scratch memory and a copy of their instances lie in the player's own.
#include <fmt/format.h>

#include "replay/player/addresses/address_topic.hpp"
#include "schema/api/struct_walk.hpp"

namespace pcap::player {
namespace {

using BuildInfo = VkAccelerationStructureBuildGeometryInfoKHR;
using BuildRange = VkAccelerationStructureBuildRangeInfoKHR;
using BuildSizes = VkAccelerationStructureBuildSizesInfoKHR;

uint32_t primitivesIn(const BuildRange& range) {
    return range.primitiveCount;
}

uint32_t primitivesIn(uint32_t count) {
    return count;
}

class StructureHooks final : public AddressTopic {
public:
    explicit StructureHooks(Context& shared) : AddressTopic(shared) {
        using Self = StructureHooks;
        context.hooks.instead<&Self::create, &Self::createAtAddress, &Self::getAddress, &Self::compareSizes>(
            this);
        context.hooks.before<&Self::build, &Self::buildIndirectly, &Self::serialize, &Self::deserialize,
                             &Self::destroyDevice>(this);
        context.hooks.after<&Self::destroy>(this);
    }

private:
    BuildSizes sizesOf(const BuildInfo& info, const uint32_t* primitiveCounts) const {
        BuildSizes sizes{VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR};
        context.device().call<args::vkGetAccelerationStructureBuildSizesKHR>(
            VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, &info, primitiveCounts, &sizes);
        return sizes;
    }

    // A compacted copy gets the room of its source, which always suffices.
    uint64_t sizeNeededBy(ObjectId structure) const {
        uint64_t size = 0;
        for (const AddressUses::BuildShape* shape : addresses().uses.buildsInto(structure)) {
            const BuildInfo info{.sType = VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_GEOMETRY_INFO_KHR,
                                 .type = shape->type,
                                 .flags = shape->flags,
                                 .geometryCount = static_cast<uint32_t>(shape->geometries.size()),
                                 .pGeometries = shape->geometries.data()};
            size = std::max(size, sizesOf(info, shape->primitiveCounts.data()).accelerationStructureSize);
        }
        return size;
    }

    void moveOut(ObjectId id, AddressUses::StructurePlace place, VkAccelerationStructureCreateInfoKHR& info) {
        const uint64_t size = sizeNeededBy(id);
        std::shared_ptr<PooledBuffer>& buffer = moved_[id] = storage_[place].lock();
        if (buffer == nullptr || buffer->size() < size) {
            BufferPool& pool = pools_
                                   .try_emplace(&context.device(), context.device(),
                                                VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR,
                                                BufferPool::Access::DeviceOnly)
                                   .first->second;
            storage_[place] = buffer =
                std::make_shared<PooledBuffer>(pool.take(size != 0 ? size : info.size));
        }
        info.buffer = buffer->handle();
        info.offset = buffer->offset();
        info.size = buffer->size();
    }

    void create(const args::vkCreateAccelerationStructureKHR& traced,
                args::vkCreateAccelerationStructureKHR& live) {
        constexpr VkFlags kReplay = VK_ACCELERATION_STRUCTURE_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT_KHR;
        const Device& device = context.device();
        const ObjectId id = objectId(*traced.pAccelerationStructure);
        const AddressUses::StructurePlace place(objectId(traced.pCreateInfo->buffer),
                                                traced.pCreateInfo->offset);
        VkAccelerationStructureCreateInfoKHR info = *live.pCreateInfo;
        info.createFlags &= ~kReplay;
        info.deviceAddress = 0;
        const bool moves = device.addresses && addresses().movesStructures();
        if (moves) {
            moveOut(id, place, info);
        } else if (context.requireResource(place.first).bias != 0) {
            cannotKeepAddresses("its buffer is not aligned as this build of the driver needs");
        } else if (device.addresses && addresses().replaysStructures &&
                   addresses().needsOpaqueMemory(place.first)) {
            info.createFlags |= kReplay;
            info.deviceAddress = valueIn(addresses().uses.structureAddresses, id);
        }
        const VkResult result = reinterpret_cast<PFN_vkCreateAccelerationStructureKHR>(
            device.function(traced.kId))(device.handle, &info, nullptr, live.pAccelerationStructure);
        if (result == VK_ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS)
            cannotKeepAddresses("the driver refuses the structure's");
        device.check(result, traced.kId);
        if (!moves) return;

        // vkd3d-proton takes the address of a structure's bytes for the structure's own, and never asks.
        const ShiftedRange* buffer = addresses().buffers.find(place.first);
        noteAddress(id, *live.pAccelerationStructure,
                    valueIn(addresses().uses.structureAddresses, id,
                            buffer != nullptr ? buffer->begin + place.second : 0));
    }

    void createAtAddress(const args::vkCreateAccelerationStructure2KHR& traced,
                         args::vkCreateAccelerationStructure2KHR& live) {
        const VkAccelerationStructureCreateInfo2KHR& given = *traced.pCreateInfo;
        const state::BufferRange range = context.traced.resources().resolved(
            {operand::kAddressSpace, given.addressRange.address, given.addressRange.size});
        const VkAccelerationStructureCreateInfoKHR info{
            VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_CREATE_INFO_KHR,
            nullptr,
            given.createFlags,
            handleFrom<VkBuffer>(range.buffer),
            range.offset,
            range.size,
            given.type};
        VkAccelerationStructureCreateInfoKHR liveInfo = info;
        liveInfo.buffer =
            handleFrom<VkBuffer>(context.objects.require(range.buffer, VK_OBJECT_TYPE_BUFFER).handle);
        liveInfo.offset += context.requireResource(range.buffer).bias;
        args::vkCreateAccelerationStructureKHR inBuffer{live.device, &liveInfo, nullptr,
                                                        live.pAccelerationStructure};
        create({traced.device, &info, nullptr, traced.pAccelerationStructure}, inBuffer);
    }

    uint64_t addressOf(VkAccelerationStructureKHR live) const {
        const VkAccelerationStructureDeviceAddressInfoKHR info{
            VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_DEVICE_ADDRESS_INFO_KHR, nullptr, live};
        return context.device().call<args::vkGetAccelerationStructureDeviceAddressKHR>(&info);
    }

    void noteAddress(ObjectId id, VkAccelerationStructureKHR live, uint64_t traced) const {
        addresses().structures.set(id, {traced, traced + 1, addressOf(live) - traced});
    }

    void getAddress(const args::vkGetAccelerationStructureDeviceAddressKHR& traced,
                    args::vkGetAccelerationStructureDeviceAddressKHR& live) {
        if (addresses().movesStructures()) return;
        const uint64_t address = addressOf(live.pInfo->accelerationStructure);
        if (address != traced.result)
            cannotKeepAddresses(fmt::format("the structure is at {:#x}, not {:#x}", address, traced.result));
    }

    void destroy(const args::vkDestroyAccelerationStructureKHR& traced) {
        const ObjectId id = objectId(traced.accelerationStructure);
        if (moved_.erase(id) != 0) addresses().structures.remove(id);
    }

    // A trace may leave its structures for the device to take with it.
    void destroyDevice(const args::vkDestroyDevice& /*traced*/) {
        context.dropDeviceEntries(moved_);
        pools_.erase(&context.device());
    }

    // Builds of a driver can share a version number, so even the captured one is asked.
    void compareSizes(const args::vkGetAccelerationStructureBuildSizesKHR& traced,
                      args::vkGetAccelerationStructureBuildSizesKHR& live) {
        if (!context.device().addresses || addresses().movesStructures()) return;
        requireGeometries(*live.pBuildInfo);
        if (live.pBuildInfo->geometryCount != 0 && live.pMaxPrimitiveCounts == nullptr)
            refuse("has no counts of primitives");
        const BuildSizes sizes = sizesOf(*live.pBuildInfo, live.pMaxPrimitiveCounts);
        const BuildSizes& told = *traced.pSizeInfo;
        const bool mayUpdate =
            (live.pBuildInfo->flags & VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_UPDATE_BIT_KHR) != 0;
        if (sizes.accelerationStructureSize > told.accelerationStructureSize ||
            sizes.buildScratchSize > told.buildScratchSize ||
            (mayUpdate && sizes.updateScratchSize > told.updateScratchSize))
            cannotKeepAddresses("a build needs more room than the program was told");
    }

    static void requireGeometries(const BuildInfo& info) {
        if (info.geometryCount != 0 && info.pGeometries == nullptr) refuse("has no geometries");
    }

    // Gives each build its part of a trace's one array.
    template <class Element>
    const Element* const* spread(std::span<const BuildInfo> builds, std::span<const Element> all) {
        const std::span<const Element*> parts = context.arena.make<const Element*>(builds.size());
        for (auto part = parts.begin(); const BuildInfo& info : builds) {
            requireGeometries(info);
            if (info.dstAccelerationStructure == VK_NULL_HANDLE) refuse("has no structure to build");
            if (info.geometryCount > all.size()) refuse("has fewer ranges than geometries");
            *part++ = all.data();
            all = all.subspan(info.geometryCount);
        }
        return parts.data();
    }

    void translateInput(VkAccelerationStructureGeometryKHR& geometry) const {
        visitStructs(geometryType_, &geometry, [&](const StructInfo& type, const void* value) {
            for (const FieldInfo& field : type.fields) {
                if (!field.isDeviceAddress) continue;
                std::byte* place =
                    const_cast<std::byte*>(static_cast<const std::byte*>(value)) + field.offset;
                translate(*reinterpret_cast<VkDeviceAddress*>(place));
            }
        });
    }

    // A program that builds a thousand structures in turn has one scratch buffer for them, and so has the
    // replay.
    template <class Element>
    void placeScratch(Patcher::Recording& recording, std::span<BuildInfo> builds,
                      const Element* const* ranges) {
        if (!addresses().movesStructures()) {
            for (BuildInfo& info : builds) translate(info.scratchData.deviceAddress);
            return;
        }
        uint64_t total = 0;
        for (BuildInfo& info : builds) {
            std::vector<uint32_t> counts;
            for (const Element& range : std::span(*ranges++, info.geometryCount))
                counts.push_back(primitivesIn(range));
            const BuildSizes sizes = sizesOf(info, counts.data());
            const bool isUpdate = info.mode == VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR;
            info.scratchData.deviceAddress = total;
            total += roundUp(isUpdate ? sizes.updateScratchSize : sizes.buildScratchSize,
                             PooledBuffer::kAlignment);
        }
        if (!recording.scratch || recording.scratch->size() < total)
            recording.scratch = addresses().patcher().takeBuffer(recording, total + total / 2);
        for (BuildInfo& info : builds) info.scratchData.deviceAddress += recording.scratch->address();
    }

    PatchJob copyInstances(Patcher::Recording& recording,
                           VkAccelerationStructureGeometryInstancesDataKHR& instances,
                           BuildRange& range) const {
        constexpr uint64_t kSize = sizeof(VkAccelerationStructureInstanceKHR);
        const bool arePointers = std::exchange(instances.arrayOfPointers, VK_FALSE) != VK_FALSE;
        const uint64_t size = range.primitiveCount * (arePointers ? sizeof(VkDeviceAddress) : kSize);
        const Range source = bufferFrom(instances.data.deviceAddress, range.primitiveOffset + size);
        if (!liesWithin(range.primitiveOffset, size, source.size()))
            refuse("has instances outside their buffer");
        instances.data.deviceAddress =
            addresses().patcher().takeBuffer(recording, range.primitiveCount * kSize).address();
        return {arePointers ? PatchJob::Kind::InstancePointers : PatchJob::Kind::Instances,
                range.primitiveCount, source.begin + std::exchange(range.primitiveOffset, 0),
                instances.data.deviceAddress};
    }

    void build(const args::vkCmdBuildAccelerationStructuresKHR& traced,
               args::vkCmdBuildAccelerationStructuresKHR& live) {
        const auto* given = reinterpret_cast<const PcapBuildRanges*>(live.ppBuildRangeInfos);
        if (given == nullptr) refuse("has no ranges");
        const std::span<BuildInfo> builds = context.edit(live.pInfos, live.infoCount);
        const std::span<BuildRange> ranges = context.arena.copy(given->pRanges, given->rangeCount);
        live.ppBuildRangeInfos = spread<BuildRange>(builds, ranges);

        const bool moves = addresses().movesStructures();
        Patcher::Recording& recording = recordingOf(traced.commandBuffer);
        std::vector<PatchJob> jobs;
        for (auto range = ranges.begin(); BuildInfo & info : builds) {
            for (VkAccelerationStructureGeometryKHR& geometry :
                 context.edit(info.pGeometries, info.geometryCount)) {
                if (moves && geometry.geometryType == VK_GEOMETRY_TYPE_INSTANCES_KHR &&
                    range->primitiveCount != 0) {
                    jobs.push_back(copyInstances(recording, geometry.geometry.instances, *range));
                } else {
                    translateInput(geometry);
                }
                ++range;
            }
        }
        placeScratch(recording, builds, live.ppBuildRangeInfos);
        if (moves) addresses().patcher().record(live.commandBuffer, recording, jobs);
    }

    void buildIndirectly(const args::vkCmdBuildAccelerationStructuresIndirectKHR& traced,
                         args::vkCmdBuildAccelerationStructuresIndirectKHR& live) {
        const auto* counts = reinterpret_cast<const PcapPrimitiveCounts*>(live.ppMaxPrimitiveCounts);
        if (counts == nullptr) refuse("has no counts of primitives");
        const std::span<BuildInfo> builds = context.edit(live.pInfos, live.infoCount);
        live.ppMaxPrimitiveCounts = spread(builds, arrayAt(counts->pCounts, counts->count));
        const bool moves = addresses().movesStructures();
        for (BuildInfo& info : builds) {
            if (moves && info.type == VK_ACCELERATION_STRUCTURE_TYPE_TOP_LEVEL_KHR)
                unsupported(
                    "builds from instances that only the device can count, and their structures have moved");
            for (auto& geometry : context.edit(info.pGeometries, info.geometryCount))
                translateInput(geometry);
        }
        for (VkDeviceAddress& address : context.edit(live.pIndirectDeviceAddresses, live.infoCount))
            translate(address);
        Patcher::Recording& recording = recordingOf(traced.commandBuffer);
        placeScratch(recording, builds, live.ppMaxPrimitiveCounts);
        if (moves) addresses().patcher().record(live.commandBuffer, recording, {});
    }

    void serialize(const args::vkCmdCopyAccelerationStructureToMemoryKHR& /*traced*/,
                   args::vkCmdCopyAccelerationStructureToMemoryKHR& live) {
        requireCapturedStructures();
        translate(context.edit(live.pInfo).dst.deviceAddress);
    }

    void deserialize(const args::vkCmdCopyMemoryToAccelerationStructureKHR& /*traced*/,
                     args::vkCmdCopyMemoryToAccelerationStructureKHR& live) {
        requireCapturedStructures();
        translate(context.edit(live.pInfo).src.deviceAddress);
    }

    void requireCapturedStructures() const {
        if (addresses().movesStructures())
            unsupported(
                "has an acceleration structure in the captured driver's own form, with the captured "
                "addresses");
    }

    const StructInfo& geometryType_ = *findStruct("VkAccelerationStructureGeometryKHR");
    std::map<const Device*, BufferPool> pools_;
    // Structures that the program puts at one place share their bytes here too.
    std::map<AddressUses::StructurePlace, std::weak_ptr<PooledBuffer>> storage_;
    std::unordered_map<ObjectId, std::shared_ptr<PooledBuffer>> moved_;
};

}  // namespace

std::unique_ptr<Topic> makeStructureHooks(Context& context) {
    return std::make_unique<StructureHooks>(context);
}

}  // namespace pcap::player
