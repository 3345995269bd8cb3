#include "samples/kit/rays.hpp"

#include <cstring>

namespace kit {
namespace {

constexpr VkBufferUsageFlags kAddressed = VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
constexpr VkAccelerationStructureTypeKHR kMesh = VK_ACCELERATION_STRUCTURE_TYPE_BOTTOM_LEVEL_KHR;

Structure makeStructure(Gpu& gpu, VkAccelerationStructureTypeKHR type, VkDeviceSize size) {
    const Buffer storage =
        makeBuffer(gpu, size, kAddressed | VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR);
    const VkAccelerationStructureDeviceAddressInfoKHR query{
        VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_DEVICE_ADDRESS_INFO_KHR, nullptr,
        gpu.create(KIT_LOAD(gpu, vkCreateAccelerationStructureKHR),
                   KIT_LOAD(gpu, vkDestroyAccelerationStructureKHR),
                   {.sType = VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_CREATE_INFO_KHR,
                    .buffer = storage.handle,
                    .size = size,
                    .type = type})};
    return {query.accelerationStructure,
            KIT_LOAD(gpu, vkGetAccelerationStructureDeviceAddressKHR)(gpu.device, &query)};
}

// A new structure, unless there is one to update.
Structure buildStructure(Gpu& gpu, VkAccelerationStructureTypeKHR type,
                         const VkAccelerationStructureGeometryKHR& geometry, uint32_t count,
                         VkBuildAccelerationStructureFlagsKHR flags = 0, const Structure* updated = nullptr) {
    VkAccelerationStructureBuildGeometryInfoKHR build{
        .sType = VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_GEOMETRY_INFO_KHR,
        .type = type,
        .flags = flags,
        .geometryCount = 1,
        .pGeometries = &geometry};
    VkAccelerationStructureBuildSizesInfoKHR sizes{
        VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_BUILD_SIZES_INFO_KHR};
    KIT_LOAD(gpu, vkGetAccelerationStructureBuildSizesKHR)
    (gpu.device, VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR, &build, &count, &sizes);

    constexpr VkDeviceSize kScratchAlignment = 256;  // the most that a device may ask for
    const VkDeviceSize scratchSize = updated != nullptr ? sizes.updateScratchSize : sizes.buildScratchSize;
    const Buffer scratch =
        makeBuffer(gpu, scratchSize + kScratchAlignment, kAddressed | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT);
    build.scratchData.deviceAddress =
        (addressOf(gpu, scratch) + kScratchAlignment - 1) & ~(kScratchAlignment - 1);
    const Structure built =
        updated != nullptr ? *updated : makeStructure(gpu, type, sizes.accelerationStructureSize);
    build.dstAccelerationStructure = built.handle;
    if (updated != nullptr) {
        build.mode = VK_BUILD_ACCELERATION_STRUCTURE_MODE_UPDATE_KHR;
        build.srcAccelerationStructure = built.handle;
    }

    const VkAccelerationStructureBuildRangeInfoKHR range{count};
    const VkAccelerationStructureBuildRangeInfoKHR* ranges = &range;
    gpu.run([&](VkCommandBuffer commands) {
        KIT_LOAD(gpu, vkCmdBuildAccelerationStructuresKHR)(commands, 1, &build, &ranges);
    });
    return built;
}

VkAccelerationStructureGeometryKHR trianglesAt(VkDeviceAddress corners, uint32_t triangleCount) {
    const VkAccelerationStructureGeometryTrianglesDataKHR triangles{
        .sType = VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_GEOMETRY_TRIANGLES_DATA_KHR,
        .vertexFormat = VK_FORMAT_R32G32B32_SFLOAT,
        .vertexData = {corners},
        .vertexStride = 3 * sizeof(float),
        .maxVertex = 3 * triangleCount - 1,
        .indexType = VK_INDEX_TYPE_NONE_KHR};
    return {VK_STRUCTURE_TYPE_ACCELERATION_STRUCTURE_GEOMETRY_KHR,
            nullptr,
            VK_GEOMETRY_TYPE_TRIANGLES_KHR,
            {.triangles = triangles},
            VK_GEOMETRY_OPAQUE_BIT_KHR};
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
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_FEATURES_KHR,
        &queries,
        VK_TRUE,
        VK_FALSE,
        VK_FALSE,
        VK_TRUE};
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

Structure buildTriangles(Gpu& gpu, VkDeviceAddress corners, uint32_t triangleCount,
                         VkBuildAccelerationStructureFlagsKHR flags) {
    return buildStructure(gpu, kMesh, trianglesAt(corners, triangleCount), triangleCount, flags);
}

void updateTriangles(Gpu& gpu, const Structure& structure, VkDeviceAddress corners, uint32_t triangleCount) {
    buildStructure(gpu, kMesh, trianglesAt(corners, triangleCount), triangleCount,
                   VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_UPDATE_BIT_KHR, &structure);
}

Structure compact(Gpu& gpu, const Structure& mesh) {
    constexpr VkQueryType kSize = VK_QUERY_TYPE_ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR;
    VkQueryPool pool = gpu.create(vkCreateQueryPool, vkDestroyQueryPool,
                                  {VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO, nullptr, 0, kSize, 1});
    const Buffer size = makeBuffer(gpu, sizeof(VkDeviceSize));
    gpu.run([&](VkCommandBuffer commands) {
        vkCmdResetQueryPool(commands, pool, 0, 1);
        KIT_LOAD(gpu, vkCmdWriteAccelerationStructuresPropertiesKHR)
        (commands, 1, &mesh.handle, kSize, pool, 0);
        vkCmdCopyQueryPoolResults(commands, pool, 0, 1, size.handle, 0, sizeof(VkDeviceSize),
                                  VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT);
    });
    const Structure smaller = makeStructure(gpu, kMesh, *size.as<VkDeviceSize>());
    const VkCopyAccelerationStructureInfoKHR copy{VK_STRUCTURE_TYPE_COPY_ACCELERATION_STRUCTURE_INFO_KHR,
                                                  nullptr, mesh.handle, smaller.handle,
                                                  VK_COPY_ACCELERATION_STRUCTURE_MODE_COMPACT_KHR};
    gpu.run([&](VkCommandBuffer commands) {
        KIT_LOAD(gpu, vkCmdCopyAccelerationStructureKHR)(commands, &copy);
    });
    return smaller;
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

void writeStructure(Gpu& gpu, const DescriptorSet& set, uint32_t binding, const Structure& structure) {
    const VkWriteDescriptorSetAccelerationStructureKHR list{
        VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET_ACCELERATION_STRUCTURE_KHR, nullptr, 1, &structure.handle};
    const VkWriteDescriptorSet write{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                     .pNext = &list,
                                     .dstSet = set.handle,
                                     .dstBinding = binding,
                                     .descriptorCount = 1,
                                     .descriptorType = VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR};
    vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
}

DescriptorSet makeStructureSet(Gpu& gpu, const Structure& structure) {
    const DescriptorSet set =
        makeSet(gpu, {{0, VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR, 1, VK_SHADER_STAGE_ALL}});
    writeStructure(gpu, set, 0, structure);
    return set;
}

VkPipeline makeRayPipeline(Gpu& gpu, VkPipelineLayout layout,
                           const std::vector<std::pair<VkShaderStageFlagBits, Spirv>>& shaders) {
    std::vector<VkPipelineShaderStageCreateInfo> stages;
    std::vector<VkRayTracingShaderGroupCreateInfoKHR> groups;
    for (const auto& [stage, code] : shaders) {
        constexpr uint32_t kNone = VK_SHADER_UNUSED_KHR;
        const auto index = static_cast<uint32_t>(stages.size());
        const bool isHit = stage == VK_SHADER_STAGE_CLOSEST_HIT_BIT_KHR;
        stages.push_back(makeStage(gpu, stage, code));
        groups.push_back({VK_STRUCTURE_TYPE_RAY_TRACING_SHADER_GROUP_CREATE_INFO_KHR, nullptr,
                          isHit ? VK_RAY_TRACING_SHADER_GROUP_TYPE_TRIANGLES_HIT_GROUP_KHR
                                : VK_RAY_TRACING_SHADER_GROUP_TYPE_GENERAL_KHR,
                          isHit ? kNone : index, isHit ? index : kNone, kNone, kNone});
    }
    const VkRayTracingPipelineCreateInfoKHR info{
        .sType = VK_STRUCTURE_TYPE_RAY_TRACING_PIPELINE_CREATE_INFO_KHR,
        .stageCount = static_cast<uint32_t>(stages.size()),
        .pStages = stages.data(),
        .groupCount = static_cast<uint32_t>(groups.size()),
        .pGroups = groups.data(),
        .maxPipelineRayRecursionDepth = 1,
        .layout = layout};
    VkPipeline pipeline = VK_NULL_HANDLE;
    check(KIT_LOAD(gpu, vkCreateRayTracingPipelinesKHR)(gpu.device, {}, {}, 1, &info, nullptr, &pipeline));
    return gpu.own(pipeline, vkDestroyPipeline);
}

}  // namespace kit
