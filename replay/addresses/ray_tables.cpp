#include "replay/addresses/ray_tables.hpp"

namespace pcap::addresses {
namespace {

// Has the address that is stored there translated, and returns it.
uint64_t takeAddress(AddressSpace& space, Pointer where, bool isStructure) {
    space.requireKnown(where);
    const auto address = space.read<uint64_t>(where);
    const Referent referent = space.referentOf(address, isStructure);
    if (address != 0 && referent.kind == Referent::Kind::Number)
        space.refuse("has an instance or a table with an address that points to nothing that is alive");
    space.translate(where, referent);
    return address;
}

void translateGeometry(AddressSpace& space, const VkAccelerationStructureGeometryInstancesDataKHR& instances,
                       const VkAccelerationStructureBuildRangeInfoKHR& range) {
    constexpr uint64_t kReference =
        offsetof(VkAccelerationStructureInstanceKHR, accelerationStructureReference);
    const std::optional<Pointer> start = space.pointerTo(instances.data.deviceAddress);
    if (!start) return;
    const bool isIndirect = instances.arrayOfPointers != VK_FALSE;
    const uint64_t stride = isIndirect ? sizeof(VkDeviceAddress) : sizeof(VkAccelerationStructureInstanceKHR);
    Pointer element = *start + range.primitiveOffset;
    for (uint32_t index = 0; index < range.primitiveCount && element.offset < space.sizeOf(element.buffer);
         ++index) {
        const std::optional<Pointer> instance =
            isIndirect ? space.pointerTo(takeAddress(space, element, false)) : element;
        if (instance) takeAddress(space, *instance + kReference, true);
        element = element + stride;
    }
}

using Tables = std::array<VkStridedDeviceAddressRegionKHR, 4>;

template <class Command>
Tables tablesOf(const Command& command) {
    return {*command.pRaygenShaderBindingTable, *command.pMissShaderBindingTable,
            *command.pHitShaderBindingTable, *command.pCallableShaderBindingTable};
}

Tables tablesAt(AddressSpace& space, uint64_t address) {
    using Command = VkTraceRaysIndirectCommand2KHR;
    const std::optional<Pointer> start = space.pointerTo(address);
    if (!start) return {};
    const auto read = space.read<Command>(*start);
    if (read.raygenShaderRecordAddress == 0)
        space.refuse("takes its binding tables from a buffer that a shader wrote");
    const auto table = [&](size_t field, uint64_t stride, uint64_t size) {
        return VkStridedDeviceAddressRegionKHR{size != 0 ? takeAddress(space, *start + field, false) : 0,
                                               stride, size};
    };
    return {table(offsetof(Command, raygenShaderRecordAddress), 0, read.raygenShaderRecordSize),
            table(offsetof(Command, missShaderBindingTableAddress), read.missShaderBindingTableStride,
                  read.missShaderBindingTableSize),
            table(offsetof(Command, hitShaderBindingTableAddress), read.hitShaderBindingTableStride,
                  read.hitShaderBindingTableSize),
            table(offsetof(Command, callableShaderBindingTableAddress), read.callableShaderBindingTableStride,
                  read.callableShaderBindingTableSize)};
}

}  // namespace

void translateInstances(AddressSpace& space, const Call& command) {
    if (const auto* indirect = command.as<args::vkCmdBuildAccelerationStructuresIndirectKHR>()) {
        for (const auto& info : std::span(indirect->pInfos, indirect->infoCount)) {
            if (info.type == VK_ACCELERATION_STRUCTURE_TYPE_TOP_LEVEL_KHR)
                space.refuse("builds from a number of instances that only the device knows");
        }
    }
    const auto* build = command.as<args::vkCmdBuildAccelerationStructuresKHR>();
    if (build == nullptr || build->ppBuildRangeInfos == nullptr) return;
    const auto& ranges = *reinterpret_cast<const PcapBuildRanges*>(build->ppBuildRangeInfos);
    uint32_t next = 0;
    for (const auto& info : std::span(build->pInfos, build->infoCount)) {
        for (uint32_t index = 0;
             info.pGeometries != nullptr && index < info.geometryCount && next < ranges.rangeCount;
             ++index, ++next) {
            const VkAccelerationStructureGeometryKHR& geometry = info.pGeometries[index];
            if (geometry.geometryType == VK_GEOMETRY_TYPE_INSTANCES_KHR)
                translateGeometry(space, geometry.geometry.instances, ranges.pRanges[next]);
        }
    }
}

std::vector<Pointer> translateBindingTables(AddressSpace& space, const Call& command, ObjectId pipeline) {
    Tables tables{};
    if (const auto* direct = command.as<args::vkCmdTraceRaysKHR>()) {
        tables = tablesOf(*direct);
    } else if (const auto* indirect = command.as<args::vkCmdTraceRaysIndirectKHR>()) {
        tables = tablesOf(*indirect);
    } else if (const auto* indirect2 = command.as<args::vkCmdTraceRaysIndirect2KHR>()) {
        tables = tablesAt(space, indirect2->indirectDeviceAddress);
    }
    std::vector<Pointer> records;
    for (const VkStridedDeviceAddressRegionKHR& table : tables) {
        const std::optional<Pointer> start = space.pointerTo(table.deviceAddress);
        if (!start) continue;
        const uint64_t size = std::min(table.size, space.sizeOf(start->buffer) - start->offset);
        const uint64_t stride =
            table.stride < player::kGroupHandleBytes ? size : std::min(table.stride, size);
        for (uint64_t at = 0; at + player::kGroupHandleBytes <= size; at += stride) {
            const Referent group = space.groupAt(*start + at, pipeline);
            // Other tables may have records that are never used.
            if (group.kind == Referent::Kind::Number && &table == &tables.front())
                space.refuse("has a ray generation record whose handle the host did not put there");
            space.translate(*start + at, group);
            records.push_back(*start + at + player::kGroupHandleBytes);
        }
    }
    return records;
}

}  // namespace pcap::addresses
