// Acceleration structures and ray-tracing pipelines.
#include "capture/command_buffer.hpp"
#include "capture/device.hpp"
#include "capture/hooks.hpp"

namespace pcap::capture {
namespace {

using Access = CommandUsage::Access;
using BuildInfo = VkAccelerationStructureBuildGeometryInfoKHR;

// Deferred, it would write its handles after it returns. A driver is always free not to defer.
void createPipelinesAtOnce(Invocation& call, args::vkCreateRayTracingPipelinesKHR& a) {
    a.result = call.device->call<args::vkCreateRayTracingPipelinesKHR>(
        VkDeferredOperationKHR{}, a.pipelineCache, a.createInfoCount, a.pCreateInfos, a.pAllocator,
        a.pPipelines);
    if (a.result == VK_SUCCESS && a.deferredOperation != VK_NULL_HANDLE)
        a.result = VK_OPERATION_NOT_DEFERRED_KHR;
}

void scrubBuildInfo(Invocation& call, BuildInfo& info) {
    // Outside a command buffer it only asks for sizes.
    if (call.commandBuffer == nullptr) {
        info.mode = {};
        info.dstAccelerationStructure = VK_NULL_HANDLE;
        info.scratchData = {};
    }
    if (info.mode != VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR)
        info.srcAccelerationStructure = VK_NULL_HANDLE;
    const auto geometries = call.arena->make<VkAccelerationStructureGeometryKHR>(info.geometryCount);
    for (size_t i = 0; i < geometries.size(); ++i) {
        geometries[i] = info.pGeometries != nullptr ? info.pGeometries[i] : *info.ppGeometries[i];
        VkAccelerationStructureGeometryTrianglesDataKHR& triangles = geometries[i].geometry.triangles;
        if (geometries[i].geometryType == VK_GEOMETRY_TYPE_TRIANGLES_KHR &&
            triangles.indexType == VK_INDEX_TYPE_NONE_KHR)
            triangles.indexData = {};
    }
    info.pGeometries = geometries.data();
}

// Puts a StandIn, with one element for each geometry of each build, in the place of `arrays`.
template <class StandIn, class Element>
void flatten(const Element* const*& arrays, std::span<const BuildInfo> builds, Arena& arena) {
    uint32_t count = 0;
    for (const BuildInfo& build : builds) count += build.geometryCount;
    const std::span<Element> all = arena.make<Element>(count);
    auto next = all.begin();
    for (size_t i = 0; i < builds.size(); ++i) next = std::copy_n(arrays[i], builds[i].geometryCount, next);
    arrays = reinterpret_cast<const Element* const*>(arena.copy(StandIn{count, all.data()}));
}

// Only the driver knows how much scratch memory a build writes.
void noteScratch(Invocation& call, const BuildInfo& info, const uint32_t* primitiveCounts) {
    VkAccelerationStructureBuildSizesInfoKHR sizes{
        VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR};
    call.device->call<args::vkGetAccelerationStructureBuildSizesKHR>(
        VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, &info, primitiveCounts, &sizes);
    const bool isUpdate = info.mode == VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR;
    call.commandBuffer->usage.spans.push_back({0, info.scratchData.deviceAddress,
                                               isUpdate ? sizes.updateScratchSize : sizes.buildScratchSize,
                                               Access::Scribble});
}

void addScratchHooks(Hooks& hooks) {
    hooks.before<args::vkCmdBuildAccelerationStructuresKHR>([](Invocation& call, const auto& a) {
        for (uint32_t i = 0; i < a.infoCount; ++i) {
            const std::span<uint32_t> counts = call.arena->make<uint32_t>(a.pInfos[i].geometryCount);
            for (size_t j = 0; j < counts.size(); ++j) counts[j] = a.ppBuildRangeInfos[i][j].primitiveCount;
            noteScratch(call, a.pInfos[i], counts.data());
        }
    });
    hooks.before<args::vkCmdBuildAccelerationStructuresIndirectKHR>([](Invocation& call, const auto& a) {
        for (uint32_t i = 0; i < a.infoCount; ++i) noteScratch(call, a.pInfos[i], a.ppMaxPrimitiveCounts[i]);
    });
}

}  // namespace

void addRayTracingHooks(Hooks& hooks) {
    hooks.instead<args::vkCreateRayTracingPipelinesKHR>(createPipelinesAtOnce);

    hooks.scrub<BuildInfo>("VkAccelerationStructureBuildGeometryInfoKHR", scrubBuildInfo);
    hooks.scrub<args::vkCmdBuildAccelerationStructuresKHR>(
        "vkCmdBuildAccelerationStructuresKHR", [](Invocation& call, auto& a) {
            flatten<PcapBuildRanges>(a.ppBuildRangeInfos, {a.pInfos, a.infoCount}, *call.arena);
        });
    hooks.scrub<args::vkCmdBuildAccelerationStructuresIndirectKHR>(
        "vkCmdBuildAccelerationStructuresIndirectKHR", [](Invocation& call, auto& a) {
            flatten<PcapPrimitiveCounts>(a.ppMaxPrimitiveCounts, {a.pInfos, a.infoCount}, *call.arena);
        });

    hooks.after<args::vkGetBufferDeviceAddress>([](Invocation& call, const auto& a) {
        const ObjectId id = call.device->id(a.pInfo->buffer);
        const auto tracker = call.device->tracker.lock();
        tracker->objects.addresses.add(id, a.result, tracker->objects.resources[id].size);
    });
    hooks.after<args::vkCreateAccelerationStructureKHR>([](Invocation& call, const auto& a) {
        Device& device = *call.device;
        device.tracker.lock()->objects.views[device.id(*a.pAccelerationStructure)] = {
            device.id(a.pCreateInfo->buffer), a.pCreateInfo->offset, a.pCreateInfo->size};
    });
    hooks.after<args::vkCreateAccelerationStructure2KHR>([](Invocation& call, const auto& a) {
        const auto [address, size] = a.pCreateInfo->addressRange;
        const auto tracker = call.device->tracker.lock();
        if (const std::optional<AddressMap::Hit> hit = tracker->objects.addresses.find(address, size))
            tracker->objects.views[call.device->id(*a.pAccelerationStructure)] = {hit->object, hit->offset,
                                                                                  size};
    });
    addScratchHooks(hooks);
}

}  // namespace pcap::capture
