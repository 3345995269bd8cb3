// Acceleration structures.
#pragma once

#include "samples/kit/pipelines.hpp"

namespace kit {

// Turns on device addresses, acceleration structures, ray queries and ray-tracing pipelines.
GpuOptions withRayTracing();

// A buffer with these bytes, whose address can be taken.
Buffer makeAddressed(Gpu& gpu, std::span<const std::byte> content, VkBufferUsageFlags usage = 0);

struct Structure {
    VkAccelerationStructureKHR handle;
    VkDeviceAddress address;
};

// Each three corners, of three floats each, are a triangle.
Structure buildTriangles(Gpu& gpu, VkDeviceAddress corners, uint32_t triangleCount,
                         VkBuildAccelerationStructureFlagsKHR flags = 0);
// Moves the corners of one that was built with ALLOW_UPDATE alone.
void updateTriangles(Gpu& gpu, const Structure& structure, VkDeviceAddress corners, uint32_t triangleCount);
// A smaller copy of one that was built with ALLOW_COMPACTION.
Structure compact(Gpu& gpu, const Structure& mesh);
// With `arePointers`, the array has the addresses of the instances.
Structure buildInstances(Gpu& gpu, VkDeviceAddress instances, uint32_t count, bool arePointers = false);

void writeStructure(Gpu& gpu, const DescriptorSet& set, uint32_t binding, const Structure& structure);
// The structure is at binding 0, for all stages.
DescriptorSet makeStructureSet(Gpu& gpu, const Structure& structure);

// Each shader is a group of its own, in this order.
VkPipeline makeRayPipeline(Gpu& gpu, VkPipelineLayout layout,
                           const std::vector<std::pair<VkShaderStageFlagBits, Spirv>>& shaders);

}  // namespace kit
