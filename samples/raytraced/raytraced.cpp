// A ray-tracing pipeline draws three pyramids with shadows. Push constants hold the light, the eye and the
// address of the picture; each record of the binding table holds a colour and the address of its mesh.
//   raytraced [--png FILE]
#include "samples/kit/kit.hpp"
#include "samples/kit/rays.hpp"
#include "shaders/camera.rgen.h"
#include "shaders/light.rmiss.h"
#include "shaders/sky.rmiss.h"
#include "shaders/surface.rchit.h"

namespace {

constexpr VkExtent2D kSize{320, 240};
constexpr VkShaderStageFlags kStages = VK_SHADER_STAGE_RAYGEN_BIT_KHR | VK_SHADER_STAGE_MISS_BIT_KHR;
constexpr VkBufferUsageFlags kBuildInput =
    VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR;

constexpr float kFloor[][9] = {{-6, 0, -6, -6, 0, 6, 6, 0, 6}, {-6, 0, -6, 6, 0, 6, 6, 0, -6}};
constexpr float kPyramid[][9] = {{0, 0, 1, 1, 0, 0, 0, 1.6f, 0},
                                 {1, 0, 0, 0, 0, -1, 0, 1.6f, 0},
                                 {0, 0, -1, -1, 0, 0, 0, 1.6f, 0},
                                 {-1, 0, 0, 0, 0, 1, 0, 1.6f, 0}};

struct View {
    float light[4] = {0.7f, 0.7f, 0.3f};
    float eye[4] = {0, 2, 6};
    float sky[4] = {0.4f, 0.6f, 0.9f};
    VkDeviceAddress picture;
};

// 64 bytes suit every device's alignment of a binding table.
struct Record {
    std::byte handle[32];
    float color[4];
    VkDeviceAddress mesh;
    uint64_t padding;
};

VkDeviceAddress upload(kit::Gpu& gpu, const auto& array, VkBufferUsageFlags usage) {
    return kit::addressOf(gpu, kit::makeAddressed(gpu, std::as_bytes(std::span(array)), usage));
}

VkAccelerationStructureInstanceKHR place(const kit::Structure& mesh, float x, float z, uint8_t record) {
    return {{{{1, 0, 0, x}, {0, 1, 0, 0}, {0, 0, 1, z}}}, 0, 0xff, record, 0, mesh.address};
}

void traceRays(const kit::Program& program) {
    kit::Gpu gpu(kit::withRayTracing());
    const VkDeviceAddress floorMesh = upload(gpu, kFloor, kBuildInput);
    const VkDeviceAddress pyramidMesh = upload(gpu, kPyramid, kBuildInput);
    // The floor starts as two sides of a pyramid, and an update lays it flat.
    const kit::Structure floor = kit::buildTriangles(gpu, pyramidMesh, std::size(kFloor),
                                                     VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_UPDATE_BIT_KHR);
    kit::updateTriangles(gpu, floor, floorMesh, std::size(kFloor));
    const kit::Structure pyramid =
        kit::compact(gpu, kit::buildTriangles(gpu, pyramidMesh, std::size(kPyramid),
                                              VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_COMPACTION_BIT_KHR));
    const VkAccelerationStructureInstanceKHR instances[] = {place(floor, 0, 0, 0), place(pyramid, -2, 0, 1),
                                                            place(pyramid, 0, -2, 2),
                                                            place(pyramid, 1.8f, 1, 1)};
    const kit::DescriptorSet set = kit::makeStructureSet(
        gpu, kit::buildInstances(gpu, upload(gpu, instances, kBuildInput), std::size(instances)));

    VkPipelineLayout layout = kit::makeLayout(gpu, {{kStages, 0, sizeof(View)}}, set.layout);
    VkPipeline pipeline = kit::makeRayPipeline(gpu, layout,
                                               {{VK_SHADER_STAGE_RAYGEN_BIT_KHR, camera_rgen},
                                                {VK_SHADER_STAGE_MISS_BIT_KHR, sky_rmiss},
                                                {VK_SHADER_STAGE_MISS_BIT_KHR, light_rmiss},
                                                {VK_SHADER_STAGE_CLOSEST_HIT_BIT_KHR, surface_rchit}});
    Record records[] = {{},
                        {},
                        {},
                        {{}, {0.8f, 0.8f, 0.7f}, floorMesh},
                        {{}, {0.9f, 0.3f, 0.2f}, pyramidMesh},
                        {{}, {0.2f, 0.7f, 0.3f}, pyramidMesh}};
    for (uint32_t index = 0; index < std::size(records); ++index) {
        kit::check(KIT_LOAD(gpu, vkGetRayTracingShaderGroupHandlesKHR)(
            gpu.device, pipeline, std::min(index, 3U), 1, sizeof(Record::handle), records[index].handle));
    }
    const VkDeviceAddress table = upload(gpu, records, VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR);
    const auto region = [&](uint64_t first, uint64_t count) {
        return VkStridedDeviceAddressRegionKHR{table + first * sizeof(Record), sizeof(Record),
                                               count * sizeof(Record)};
    };
    const VkStridedDeviceAddressRegionKHR regions[] = {region(0, 1), region(1, 2), region(3, 3), {}};

    const kit::Buffer pixels = kit::makeBuffer(gpu, VkDeviceSize{4} * kSize.width * kSize.height,
                                               VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT);
    const View view{.picture = kit::addressOf(gpu, pixels)};
    gpu.run([&](VkCommandBuffer commands) {
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR, pipeline);
        set.bind(commands, VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR, layout);
        kit::push(commands, layout, kStages, 0, view);
        KIT_LOAD(gpu, vkCmdTraceRaysKHR)
        (commands, &regions[0], &regions[1], &regions[2], &regions[3], kSize.width, kSize.height, 1);
    });
    program.report(pixels, kSize);
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv, traceRays);
}
