// Acceleration structures and ray-tracing pipelines. What their buffers hold is in the AddressPlan.
#include <fmt/format.h>
#include <vulkan/vulkan.h>

#include "replay/player/context.hpp"
#include "schema/api/struct_walk.hpp"
#include "schema/base/bytes.hpp"

namespace pcap::player {
namespace {

using BuildInfo = VkAccelerationStructureBuildGeometryInfoKHR;

class RayTracingHooks final : public Topic {
public:
    explicit RayTracingHooks(Context& shared) : Topic(shared) {
        using Self = RayTracingHooks;
        context.hooks.instead<&Self::getAddress, &Self::getHandles, &Self::compareSizes, &Self::compareStack>(
            this);
        context.hooks.before<&Self::createStructure, &Self::build, &Self::buildIndirectly, &Self::copy,
                             &Self::serialize, &Self::deserialize, &Self::trace<args::vkCmdTraceRaysKHR>,
                             &Self::trace<args::vkCmdTraceRaysIndirectKHR>, &Self::traceFromBuffer>(this);
        context.hooks.after<&Self::destroyStructure, &Self::destroyPipeline>(this);
    }

private:
    template <class Properties>
    Properties query(VkStructureType sType) const {
        Properties wanted{sType};
        VkPhysicalDeviceProperties2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &wanted};
        vkGetPhysicalDeviceProperties2(context.device().physicalDevice, &all);
        return wanted;
    }

    void requireRoom(uint64_t live, uint64_t traced, const char* what) const {
        if (live <= traced) return;
        unsupported(fmt::format("was told that {} takes {} bytes, and on {} it takes {}", what, traced,
                                context.device().name, live));
    }

    void requireAligned(uint64_t number, uint32_t alignment, const char* what) const {
        if (alignment == 0 || number % alignment == 0) return;
        unsupported(fmt::format("has {} that is no multiple of {}, as {} needs", what, alignment,
                                context.device().name));
    }

    void translate(VkDeviceAddress& address) const {
        if (address != 0) address = context.addresses.inBuffer(address);
    }

    void createStructure(const args::vkCreateAccelerationStructureKHR& /*traced*/,
                         args::vkCreateAccelerationStructureKHR& live) {
        VkAccelerationStructureCreateInfoKHR& info = context.edit(live.pCreateInfo);
        info.createFlags &= ~VkFlags{VK_ACCELERATION_STRUCTURE_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT_KHR};
        info.deviceAddress = 0;
    }

    void getAddress(const args::vkGetAccelerationStructureDeviceAddressKHR& traced,
                    args::vkGetAccelerationStructureDeviceAddressKHR& live) {
        const uint64_t address =
            context.device().call<args::vkGetAccelerationStructureDeviceAddressKHR>(live.pInfo);
        context.addresses.addObject(objectId(traced.pInfo->accelerationStructure), traced.result, address, 0);
    }

    void getHandles(const args::vkGetRayTracingShaderGroupHandlesKHR& traced,
                    args::vkGetRayTracingShaderGroupHandlesKHR& live) {
        using GroupHandle = AddressBook::GroupHandle;
        if (traced.pData == nullptr || traced.dataSize / kGroupHandleBytes < traced.groupCount)
            refuse("has no room for its handles");
        const std::span<GroupHandle> handles = context.arena.make<GroupHandle>(traced.groupCount);
        context.device().call<args::vkGetRayTracingShaderGroupHandlesKHR>(
            live.pipeline, traced.firstGroup, traced.groupCount, handles.size_bytes(), handles.data());
        for (uint32_t index = 0; index < traced.groupCount; ++index) {
            context.addresses.addGroup(
                objectId(traced.pipeline), traced.firstGroup + index,
                load<GroupHandle>(static_cast<const GroupHandle*>(traced.pData) + index), handles[index]);
        }
    }

    void destroyStructure(const args::vkDestroyAccelerationStructureKHR& traced) {
        context.addresses.remove(objectId(traced.accelerationStructure));
    }

    void destroyPipeline(const args::vkDestroyPipeline& traced) {
        context.addresses.remove(objectId(traced.pipeline));
    }

    // The program's buffers have the sizes that it was told.
    void compareSizes(const args::vkGetAccelerationStructureBuildSizesKHR& traced,
                      args::vkGetAccelerationStructureBuildSizesKHR& live) {
        requireGeometries(*live.pBuildInfo);
        if (live.pBuildInfo->geometryCount != 0 && live.pMaxPrimitiveCounts == nullptr)
            refuse("has no counts of primitives");
        VkAccelerationStructureBuildSizesInfoKHR sizes{
            VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR};
        context.device().call<args::vkGetAccelerationStructureBuildSizesKHR>(
            live.buildType, live.pBuildInfo, live.pMaxPrimitiveCounts, &sizes);
        const VkAccelerationStructureBuildSizesInfoKHR& told = *traced.pSizeInfo;
        requireRoom(sizes.accelerationStructureSize, told.accelerationStructureSize,
                    "an acceleration structure");
        requireRoom(sizes.buildScratchSize, told.buildScratchSize, "the scratch memory of a build");
        if ((live.pBuildInfo->flags & VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_UPDATE_BIT_KHR) != 0)
            requireRoom(sizes.updateScratchSize, told.updateScratchSize, "the scratch memory of an update");
    }

    void compareStack(const args::vkGetRayTracingShaderGroupStackSizeKHR& traced,
                      args::vkGetRayTracingShaderGroupStackSizeKHR& live) {
        requireRoom(context.device().call<args::vkGetRayTracingShaderGroupStackSizeKHR>(
                        live.pipeline, live.group, live.groupShader),
                    traced.result, "a shader's stack");
    }

    static void requireGeometries(const BuildInfo& info) {
        if (info.geometryCount != 0 && info.pGeometries == nullptr) refuse("has no geometries");
    }

    void translate(BuildInfo& info) {
        requireGeometries(info);
        if (info.dstAccelerationStructure == VK_NULL_HANDLE) refuse("has no structure to build");
        translate(info.scratchData.deviceAddress);
        const auto limits = query<VkPhysicalDeviceAccelerationStructurePropertiesKHR>(
            VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_PROPERTIES_KHR);
        requireAligned(info.scratchData.deviceAddress, limits.minAccelerationStructureScratchOffsetAlignment,
                       "a scratch address");
        for (VkAccelerationStructureGeometryKHR& geometry :
             context.edit(info.pGeometries, info.geometryCount)) {
            visitStructs(geometryType_, &geometry, [&](const StructInfo& type, const void* value) {
                for (const FieldInfo& field : type.fields) {
                    if (!field.isDeviceAddress) continue;
                    std::byte* place =
                        const_cast<std::byte*>(static_cast<const std::byte*>(value)) + field.offset;
                    translate(*reinterpret_cast<VkDeviceAddress*>(place));
                }
            });
        }
    }

    // Translates the builds, and gives each its part of a trace's one array.
    template <class Build, class Element>
    const Element* const* spread(Build& live, const Element* all, size_t count) {
        const std::span<const Element*> parts = context.arena.make<const Element*>(live.infoCount);
        auto part = parts.begin();
        for (BuildInfo& info : context.edit(live.pInfos, live.infoCount)) {
            if (info.geometryCount > count) refuse("has fewer ranges than geometries");
            translate(info);
            *part++ = all;
            all += info.geometryCount;
            count -= info.geometryCount;
        }
        return parts.data();
    }

    void build(const args::vkCmdBuildAccelerationStructuresKHR& /*traced*/,
               args::vkCmdBuildAccelerationStructuresKHR& live) {
        const auto* ranges = reinterpret_cast<const PcapBuildRanges*>(live.ppBuildRangeInfos);
        if (ranges == nullptr) refuse("has no ranges");
        live.ppBuildRangeInfos = spread(live, ranges->pRanges, ranges->rangeCount);
    }

    void buildIndirectly(const args::vkCmdBuildAccelerationStructuresIndirectKHR& /*traced*/,
                         args::vkCmdBuildAccelerationStructuresIndirectKHR& live) {
        const auto* counts = reinterpret_cast<const PcapPrimitiveCounts*>(live.ppMaxPrimitiveCounts);
        if (counts == nullptr) refuse("has no counts of primitives");
        live.ppMaxPrimitiveCounts = spread(live, counts->pCounts, counts->count);
        for (VkDeviceAddress& address : context.edit(live.pIndirectDeviceAddresses, live.infoCount))
            translate(address);
    }

    void copy(const args::vkCmdCopyAccelerationStructureKHR& traced) {
        if (traced.pInfo->mode == VK_COPY_ACCELERATION_STRUCTURE_MODE_COMPACT_KHR &&
            !context.device().isAsCaptured)
            unsupported("compacts an acceleration structure to the size that the captured driver gave it");
    }

    void serialize(const args::vkCmdCopyAccelerationStructureToMemoryKHR& /*traced*/,
                   args::vkCmdCopyAccelerationStructureToMemoryKHR& live) {
        if (!context.device().isAsCaptured)
            unsupported("stores an acceleration structure in the captured driver's own form");
        translate(context.edit(live.pInfo).dst.deviceAddress);
    }

    void deserialize(const args::vkCmdCopyMemoryToAccelerationStructureKHR& /*traced*/) {
        unsupported("loads an acceleration structure whose addresses pcap cannot translate");
    }

    template <class Arguments>
    void trace(const Arguments& /*traced*/, Arguments& live) {
        const auto limits = query<VkPhysicalDeviceRayTracingPipelinePropertiesKHR>(
            VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_PROPERTIES_KHR);
        for (const auto** given : {&live.pRaygenShaderBindingTable, &live.pMissShaderBindingTable,
                                   &live.pHitShaderBindingTable, &live.pCallableShaderBindingTable}) {
            VkStridedDeviceAddressRegionKHR& table = context.edit(*given);
            if (table.size == 0) table = {};
            translate(table.deviceAddress);
            requireAligned(table.deviceAddress, limits.shaderGroupBaseAlignment,
                           "a binding table at an address");
            if (given != &live.pRaygenShaderBindingTable)
                requireAligned(table.stride, limits.shaderGroupHandleAlignment,
                               "a binding table with a stride");
        }
        if constexpr (Arguments::kId == CommandId::vkCmdTraceRaysIndirectKHR)
            translate(live.indirectDeviceAddress);
    }

    void traceFromBuffer(const args::vkCmdTraceRaysIndirect2KHR& /*traced*/,
                         args::vkCmdTraceRaysIndirect2KHR& live) {
        translate(live.indirectDeviceAddress);
    }

    const StructInfo& geometryType_ = *findStruct("VkAccelerationStructureGeometryKHR");
};

}  // namespace

std::unique_ptr<Topic> makeRayTracingHooks(Context& context) {
    return std::make_unique<RayTracingHooks>(context);
}

}  // namespace pcap::player
