// Ray tracing with other sizes, alignments and group handles than lavapipe's.
#include <mutex>
#include <span>
#include <vector>

#include "tests/programs/reshaped/addresses.hpp"

namespace reshaped {
namespace {

using BuildInfo = VkAccelerationStructureBuildGeometryInfoKHR;
using Region = VkStridedDeviceAddressRegionKHR;

constexpr uint32_t kScratchAlignment = 256;
constexpr uint32_t kTableAlignment = 64;
constexpr uint32_t kHandleAlignment = 32;
constexpr VkDeviceSize kExtraSize = 1000;

std::mutex rayMutex;
std::map<VkAccelerationStructureKHR, VkDeviceSize> structureSizes;
VkDevice latestDevice = VK_NULL_HANDLE;

void getSizes(VkDevice device, VkAccelerationStructureBuildTypeKHR type, const BuildInfo* info,
              const uint32_t* counts, VkAccelerationStructureBuildSizesInfoKHR* sizes) {
    REAL(vkGetAccelerationStructureBuildSizesKHR)(device, type, info, counts, sizes);
    sizes->accelerationStructureSize += kExtraSize;
    sizes->buildScratchSize += kExtraSize;
    sizes->updateScratchSize += kExtraSize;
}

VkResult createStructure(VkDevice device, const VkAccelerationStructureCreateInfoKHR* info,
                         const VkAllocationCallbacks* allocator, VkAccelerationStructureKHR* structure) {
    requireReplayable(*info);
    require(info->offset % 256 == 0, "a structure's offset is not aligned");
    VkAccelerationStructureCreateInfoKHR real = *info;
    real.deviceAddress = 0;
    const VkResult result = REAL(vkCreateAccelerationStructureKHR)(device, &real, allocator, structure);
    const std::lock_guard lock(rayMutex);
    structureSizes[*structure] = info->size;
    latestDevice = device;
    return result;
}

void build(VkCommandBuffer commands, uint32_t count, const BuildInfo* builds,
           const VkAccelerationStructureBuildRangeInfoKHR* const* ranges) {
    for (uint32_t index = 0; index < count; ++index) {
        const BuildInfo& info = builds[index];
        std::vector<uint32_t> counts;
        for (const auto& range : std::span(ranges[index], info.geometryCount))
            counts.push_back(range.primitiveCount);
        VkAccelerationStructureBuildSizesInfoKHR sizes{
            VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR};
        const std::lock_guard lock(rayMutex);
        getSizes(latestDevice, VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, &info, counts.data(), &sizes);
        require(sizes.accelerationStructureSize <= structureSizes.at(info.dstAccelerationStructure),
                "a structure is too small for its build");
        require(info.scratchData.deviceAddress % kScratchAlignment == 0, "scratch memory is not aligned");
    }
    REAL(vkCmdBuildAccelerationStructuresKHR)(commands, count, builds, ranges);
}

// Lavapipe numbers the groups of a device as it makes them.
VkResult createPipelines(VkDevice device, VkDeferredOperationKHR deferred, VkPipelineCache cache,
                         uint32_t count, const VkRayTracingPipelineCreateInfoKHR* infos,
                         const VkAllocationCallbacks* allocator, VkPipeline* pipelines) {
    const auto create = REAL(vkCreateRayTracingPipelinesKHR);
    if (create(device, {}, cache, 1, infos, nullptr, pipelines) == VK_SUCCESS)
        REAL(vkDestroyPipeline)(device, *pipelines, nullptr);
    return create(device, deferred, cache, count, infos, allocator, pipelines);
}

void traceRays(VkCommandBuffer commands, const Region* raygen, const Region* miss, const Region* hit,
               const Region* callable, uint32_t width, uint32_t height, uint32_t depth) {
    for (const Region* table : {raygen, miss, hit, callable}) {
        require(table->deviceAddress % kTableAlignment == 0 && table->stride % kHandleAlignment == 0,
                "a binding table is not aligned");
    }
    require(raygen->size == raygen->stride, "the ray generation table is not one record");
    REAL(vkCmdTraceRaysKHR)(commands, raygen, miss, hit, callable, width, height, depth);
}

}  // namespace

void reshapeRayProperties(void* chain) {
    if (auto* structures = findLink<VkPhysicalDeviceAccelerationStructurePropertiesKHR>(
            chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_PROPERTIES_KHR))
        structures->minAccelerationStructureScratchOffsetAlignment = kScratchAlignment;
    if (auto* pipelines = findLink<VkPhysicalDeviceRayTracingPipelinePropertiesKHR>(
            chain, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_PROPERTIES_KHR)) {
        pipelines->shaderGroupBaseAlignment = kTableAlignment;
        pipelines->shaderGroupHandleAlignment = kHandleAlignment;
    }
}

void addRayFunctions(Functions& own) {
    OWN(vkGetAccelerationStructureBuildSizesKHR, getSizes);
    OWN(vkCreateAccelerationStructureKHR, createStructure);
    OWN(vkCmdBuildAccelerationStructuresKHR, build);
    OWN(vkCreateRayTracingPipelinesKHR, createPipelines);
    OWN(vkCmdTraceRaysKHR, traceRays);
}

}  // namespace reshaped
