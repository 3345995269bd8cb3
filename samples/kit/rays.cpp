#include "samples/kit/rays.hpp"

#include <cstring>

namespace kit {
namespace {

Structure buildStructure(Gpu& gpu, VkAccelerationStructureTypeKHR type,
                         const VkAccelerationStructureGeometryKHR& geometry, uint32_t count) {
    VkAccelerationStructureBuildGeometryInfoKHR build{
        .sType = VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_GEOMETRY_INFO_KHR,
        .type = type,
        .geometryCount = 1,
        .pGeometries = &geometry};
    VkAccelerationStructureBuildSizesInfoKHR sizes{
        VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR};
    KIT_LOAD(gpu, vkGetAccelerationStructureBuildSizesKHR)
    (gpu.device, VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, &build, &count, &sizes);

    constexpr VkDeviceSize kScratchAlignment = 256;  // the most that a device may ask for
    constexpr VkBufferUsageFlags kAddressed = VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
    const Buffer scratch = makeBuffer(gpu, sizes.buildScratchSize + kScratchAlignment,
                                      kAddressed | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT);
    const Buffer storage = makeBuffer(gpu, sizes.accelerationStructureSize,
                                      kAddressed | VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR);
    build.scratchData.deviceAddress =
        (addressOf(gpu, scratch) + kScratchAlignment - 1) & ~(kScratchAlignment - 1);
    build.dstAccelerationStructure = gpu.create(
        KIT_LOAD(gpu, vkCreateAccelerationStructureKHR), KIT_LOAD(gpu, vkDestroyAccelerationStructureKHR),
        {.sType = VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_CREATE_INFO_KHR,
         .buffer = storage.handle,
         .size = sizes.accelerationStructureSize,
         .type = type});

    const VkAccelerationStructureBuildRangeInfoKHR range{count};
    const VkAccelerationStructureBuildRangeInfoKHR* ranges = &range;
    gpu.run([&](VkCommandBuffer commands) {
        KIT_LOAD(gpu, vkCmdBuildAccelerationStructuresKHR)(commands, 1, &build, &ranges);
    });
    const VkAccelerationStructureDeviceAddressInfoKHR query{
        VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_DEVICE_ADDRESS_INFO_KHR, nullptr,
        build.dstAccelerationStructure};
    return {query.accelerationStructure,
            KIT_LOAD(gpu, vkGetAccelerationStructureDeviceAddressKHR)(gpu.device, &query)};
}

}  // namespace

GpuOptions withRayTracing() {
    static VkPhysicalDeviceVulkan12Features addresses{
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES, .bufferDeviceAddress = VK_TRUE};
    static VkPhysicalDeviceAccelerationStructureFeaturesKHR structures{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR, &addresses, VK_TRUE};
    static VkPhysicalDeviceRayQueryFeaturesKHR queries{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_QUERY_FEATURES_KHR, &structures, VK_TRUE};
    static VkPhysicalDeviceRayTracingPipelineFeaturesKHR pipelines{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_FEATURES_KHR, &queries, VK_TRUE};
    return {.deviceExtensions = {VK_KHR_ACCELERATION_STRUCTURE_EXTENSION_NAME,
                                 VK_KHR_DEFERRED_HOST_OPERATIONS_EXTENSION_NAME,
                                 VK_KHR_RAY_QUERY_EXTENSION_NAME, VK_KHR_RAY_TRACING_PIPELINE_EXTENSION_NAME},
            .features = &pipelines};
}

Buffer makeAddressed(Gpu& gpu, std::span<const std::byte> content, VkBufferUsageFlags usage) {
    const Buffer buffer = makeBuffer(gpu, content.size(),
                                     usage | kStorageAndTransfer | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT);
    std::memcpy(buffer.bytes.data(), content.data(), content.size());
    return buffer;
}

Structure buildTriangles(Gpu& gpu, VkDeviceAddress corners, uint32_t triangleCount) {
    const VkAccelerationStructureGeometryTrianglesDataKHR triangles{
        .sType = VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_GEOMETRY_TRIANGLES_DATA_KHR,
        .vertexFormat = VK_FORMAT_R32G32B32_SFLOAT,
        .vertexData = {corners},
        .vertexStride = 3 * sizeof(float),
        .maxVertex = 3 * triangleCount - 1,
        .indexType = VK_INDEX_TYPE_NONE_KHR};
    return buildStructure(gpu, VK_ACCELERATION_STRUCTURE_TYPE_BOTTOM_LEVEL_KHR,
                          {VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_GEOMETRY_KHR,
                           nullptr,
                           VK_GEOMETRY_TYPE_TRIANGLES_KHR,
                           {.triangles = triangles},
                           VK_GEOMETRY_OPAQUE_BIT_KHR},
                          triangleCount);
}

Structure buildInstances(Gpu& gpu, VkDeviceAddress instances, uint32_t count, bool arePointers) {
    const VkAccelerationStructureGeometryInstancesDataKHR array{
        VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_GEOMETRY_INSTANCES_DATA_KHR,
        nullptr,
        arePointers,
        {instances}};
    return buildStructure(gpu, VK_ACCELERATION_STRUCTURE_TYPE_TOP_LEVEL_KHR,
                          {VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_GEOMETRY_KHR,
                           nullptr,
                           VK_GEOMETRY_TYPE_INSTANCES_KHR,
                           {.instances = array}},
                          count);
}

DescriptorSet makeStructureSet(Gpu& gpu, const Structure& structure) {
    constexpr VkDescriptorType kType = VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR;
    const DescriptorSet set = makeSet(gpu, {{0, kType, 1, VK_SHADER_STAGE_ALL}});
    const VkWriteDescriptorSetAccelerationStructureKHR list{
        VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_ACCELERATION_STRUCTURE_KHR, nullptr, 1, &structure.handle};
    const VkWriteDescriptorSet write{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                     .pNext = &list,
                                     .dstSet = set.handle,
                                     .descriptorCount = 1,
                                     .descriptorType = kType};
    vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
    return set;
}

}  // namespace kit
