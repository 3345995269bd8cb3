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
Structure buildTriangles(Gpu& gpu, VkDeviceAddress corners, uint32_t triangleCount);
// With `arePointers`, the array has the addresses of the instances.
Structure buildInstances(Gpu& gpu, VkDeviceAddress instances, uint32_t count, bool arePointers = false);

// The structure is at binding 0, for all stages.
DescriptorSet makeStructureSet(Gpu& gpu, const Structure& structure);

}  // namespace kit
