// Sixteen addresses take one random route after another, and shaders follow them in between. Each stage of
// their way is a result, and the program checks that they arrive.
//   routes [--seed N] [--rays]
// With --rays they also go through payloads, and four are those of meshes, which a shader makes instances of.
#include <cstring>
#include <random>

#include "samples/kit/rays.hpp"
#include "shaders/hit_instances.comp.h"
#include "shaders/instances.comp.h"
#include "shaders/route.comp.h"
#include "shaders/route.frag.h"
#include "shaders/route.rgen.h"
#include "shaders/route.rmiss.h"
#include "shaders/route.vert.h"
#include "tests/programs/capture/tools.hpp"

namespace scenarios {
namespace {

constexpr uint32_t kSlots = 16;
constexpr uint32_t kCells = 12;
constexpr uint32_t kMeshes = kSlots - kCells;
constexpr uint32_t kMostStages = 100;
constexpr VkDeviceSize kStageSize = kSlots * sizeof(VkDeviceAddress);
constexpr VkShaderStageFlags kAllStages = VK_SHADER_STAGE_ALL;
constexpr VkBufferUsageFlags kBuildInput =
    VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR;

// As in route.comp.
enum Route : uint32_t {
    Split,
    Join,
    Xor,
    StoreTexel,
    LoadTexel,
    Atomics,
    Shared,
    AsPointers,
    FromPush,
    Follow
};
constexpr uint32_t kWaysToFollow = 4;

struct Cell {
    uint32_t value;
    uint32_t visits;
    uint32_t pair[2];
    float rows[3][2];
};

kit::GpuOptions optionsFor(bool hasRays) {
    kit::GpuOptions options = hasRays ? kit::withRayTracing() : withVulkan12();
    static VkPhysicalDeviceRayTracingMaintenance1FeaturesKHR indirect{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_MAINTENANCE_1_FEATURES_KHR,
        const_cast<void*>(options.features), VK_TRUE, VK_TRUE};
    static const VkPhysicalDeviceFeatures2 stores{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2,
                                                  hasRays ? &indirect : indirect.pNext,
                                                  {.fragmentStoresAndAtomics = VK_TRUE}};
    options.features = &stores;
    if (hasRays) options.deviceExtensions.push_back(VK_KHR_RAY_TRACING_MAINTENANCE_1_EXTENSION_NAME);
    return options;
}

class Journey {
public:
    explicit Journey(const Program& program)
        : hasRays_(program.has("--rays")), random_(program.count("--seed", 1)), gpu_(optionsFor(hasRays_)) {
        std::vector<VkDescriptorSetLayoutBinding> bindings{
            {0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, kAllStages},
            {1, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 1, kAllStages},
            {2, VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, 1, kAllStages}};
        if (hasRays_) bindings.push_back({3, VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR, 1, kAllStages});
        set_ = kit::makeSet(gpu_, bindings);
        layout_ = kit::makeLayout(gpu_, {{kAllStages, 0, sizeof(Step)}}, set_.layout);
        router_ = kit::makeComputePipeline(gpu_, layout_, route_comp);
        writeSet();
        makeCells();
        makePoints();
        if (hasRays_) makeRays();
        gpu_.run([&](VkCommandBuffer commands) {
            kit::transition(commands, picture_.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        });
    }

    void run(const Program& program) {
        std::vector<void (Journey::*)(VkCommandBuffer)> routes{
            &Journey::inHalves,     &Journey::masked,     &Journey::throughTexels,
            &Journey::byAtomics,    &Journey::byCopies,   &Journey::throughImageCopy,
            &Journey::asAttributes, &Journey::asPointers, &Journey::byPush};
        if (hasRays_) routes.insert(routes.end(), 3, &Journey::throughPayload);
        for (int round = 0; round < 3; ++round) {
            std::shuffle(routes.begin(), routes.end(), random_);
            gpu_.run([&](VkCommandBuffer commands) {
                // What a replay adds for rays must leave this bound.
                vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, router_);
                set_.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout_);
                for (const auto route : std::span(routes).first(6)) {
                    (this->*route)(commands);
                    dispatch(commands, Follow + random_() % kWaysToFollow);
                }
            });
            require(std::memcmp(stageAt(stage_), stageAt(0), kStageSize) == 0, "an address did not arrive");
            if (hasRays_) hitMeshes();
            std::memcpy(stageAt(stage_ + 1), stageAt(stage_), kStageSize);
            ++stage_;
        }
        program.report(sums_.bytes);
    }

private:
    struct Step {
        uint32_t route;
        uint32_t from;
        uint32_t to;
        uint32_t key;
        VkDeviceAddress pushed;
    };

    VkDeviceAddress* stageAt(uint32_t stage) const {
        return slots_.as<VkDeviceAddress>() + size_t{stage} * kSlots;
    }

    void writeSet() {
        const VkDescriptorBufferInfo buffers[] = {{slots_.handle, 0, VK_WHOLE_SIZE},
                                                  {sums_.handle, 0, VK_WHOLE_SIZE}};
        const VkDescriptorImageInfo image{{}, picture_.view, VK_IMAGE_LAYOUT_GENERAL};
        const VkWriteDescriptorSet writes[] = {{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set_.handle,
                                                0, 0, 2, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, nullptr, buffers},
                                               {VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, nullptr, set_.handle,
                                                2, 0, 1, VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, &image}};
        vkUpdateDescriptorSets(gpu_.device, std::size(writes), writes, 0, nullptr);
    }

    void makeCells() {
        for (uint32_t slot = 0; slot < kCells; ++slot) {
            const VkDeviceSize offset = random_() % 300 * 16;
            const kit::Buffer buffer = kit::makeBuffer(gpu_, offset + sizeof(Cell), kAddressable);
            const auto number = static_cast<float>(slot);
            const Cell cell{slot + 1, 0, {slot, 7}, {{number, 2}, {3, 4 * number}, {5, 6}}};
            std::memcpy(&buffer.bytes[offset], &cell, sizeof cell);
            stageAt(0)[slot] = kit::addressOf(gpu_, buffer) + offset;
        }
    }

    void makePoints() {
        const VkVertexInputBindingDescription binding{0, sizeof(VkDeviceAddress)};
        const VkVertexInputAttributeDescription attribute{0, 0, VK_FORMAT_R32G32_UINT};
        kit::GraphicsPipeline pipeline(gpu_, canvas_, layout_, route_vert, route_frag);
        pipeline.vertexInput = {pipeline.vertexInput.sType, nullptr, 0, 1, &binding, 1, &attribute};
        pipeline.inputAssembly.topology = VK_PRIMITIVE_TOPOLOGY_POINT_LIST;
        points_ = pipeline.create(gpu_);
    }

    void makeRays() {
        for (uint32_t mesh = 0; mesh < kMeshes; ++mesh) {
            const auto z = static_cast<float>(mesh);
            const float corners[] = {0, 0, z, 1, 0, z, 0, 1, z};
            const kit::Buffer input =
                kit::makeAddressed(gpu_, std::as_bytes(std::span(corners)), kBuildInput);
            stageAt(0)[kCells + mesh] = kit::buildTriangles(gpu_, kit::addressOf(gpu_, input), 1).address;
        }
        instanceMaker_ = kit::makeComputePipeline(gpu_, layout_, instances_comp);
        querier_ = kit::makeComputePipeline(gpu_, layout_, hit_instances_comp);
        tracer_ = kit::makeRayPipeline(
            gpu_, layout_,
            {{VK_SHADER_STAGE_RAYGEN_BIT_KHR, route_rgen}, {VK_SHADER_STAGE_MISS_BIT_KHR, route_rmiss}});
        makeTables();
        hitMeshes();
    }

    // As tight as the device allows, which another may not.
    void makeTables() {
        VkPhysicalDeviceRayTracingPipelinePropertiesKHR limits{
            VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_PROPERTIES_KHR};
        VkPhysicalDeviceProperties2 all{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &limits};
        vkGetPhysicalDeviceProperties2(gpu_.physicalDevice, &all);
        constexpr VkDeviceSize kHandle = 32;
        const VkDeviceSize stride = kHandle + std::max(limits.shaderGroupHandleAlignment, 8U);
        const VkDeviceSize misses = limits.shaderGroupBaseAlignment;
        const kit::Buffer table = kit::makeBuffer(
            gpu_, misses + 2 * stride, kAddressable | VK_BUFFER_USAGE_SHADER_BINDING_TABLE_BIT_KHR);
        const auto getHandle = KIT_LOAD(gpu_, vkGetRayTracingShaderGroupHandlesKHR);
        check(getHandle(gpu_.device, tracer_, 0, 1, kHandle, table.bytes.data()));
        for (uint32_t record = 0; record < 2; ++record) {
            std::byte* place = &table.bytes[misses + record * stride];
            check(getHandle(gpu_.device, tracer_, 1, 1, kHandle, place));
            std::memcpy(place + kHandle, &stageAt(0)[record], sizeof(VkDeviceAddress));
        }
        const VkDeviceAddress start = kit::addressOf(gpu_, table);
        tables_ = {start, kHandle, start + misses, 2 * stride, stride};
        tables_.width = kSlots;
        tables_.height = tables_.depth = 1;
        indirectTables_ = kit::addressOf(gpu_, kit::makeAddressed(gpu_, std::as_bytes(std::span(&tables_, 1)),
                                                                  VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT));
    }

    void push(VkCommandBuffer commands, uint32_t route, uint32_t key, VkDeviceAddress pushed) const {
        kit::push(commands, layout_, kAllStages, 0,
                  Step{route, stage_ * kSlots, (stage_ + 1) * kSlots, key, pushed});
    }

    void endStage(VkCommandBuffer commands) {
        kit::fullBarrier(commands);
        require(++stage_ + 1 < kMostStages, "there are too many stages");
    }

    void dispatch(VkCommandBuffer commands, uint32_t route, uint32_t key = 0, VkDeviceAddress pushed = 0) {
        push(commands, route, key, pushed);
        vkCmdDispatch(commands, 1, 1, 1);
        endStage(commands);
    }

    void inHalves(VkCommandBuffer commands) {
        for (const Route route : {Split, Join}) dispatch(commands, route);
    }

    void masked(VkCommandBuffer commands) {
        const auto key = static_cast<uint32_t>(random_());
        for (int twice = 0; twice < 2; ++twice) dispatch(commands, Xor, key);
    }

    void throughTexels(VkCommandBuffer commands) {
        for (const Route route : {StoreTexel, LoadTexel}) dispatch(commands, route);
    }

    void byAtomics(VkCommandBuffer commands) {
        dispatch(commands, random_() % 2 == 0 ? Atomics : Shared, static_cast<uint32_t>(random_()));
    }
    void asPointers(VkCommandBuffer commands) {
        dispatch(commands, AsPointers, 0, kit::addressOf(gpu_, slots_));
    }

    void byPush(VkCommandBuffer commands) {
        const auto slot = static_cast<uint32_t>(random_() % kSlots);
        dispatch(commands, FromPush, slot, stageAt(0)[slot]);
    }

    // Cut in the middle of an address.
    void byCopies(VkCommandBuffer commands) {
        const VkDeviceSize from = stage_ * kStageSize;
        const VkDeviceSize cut = random_() % (kStageSize / 2) * 2 + 1;
        const VkBufferCopy regions[] = {{from + cut, from + kStageSize + cut, kStageSize - cut},
                                        {from, from + kStageSize, cut}};
        vkCmdCopyBuffer(commands, slots_.handle, slots_.handle, std::size(regions), regions);
        endStage(commands);
    }

    void throughImageCopy(VkCommandBuffer commands) {
        VkBufferImageCopy region{.bufferOffset = stage_ * kStageSize,
                                 .imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                 .imageExtent = {kSlots / 2, 1, 1}};
        vkCmdCopyBufferToImage(commands, slots_.handle, picture_.handle, VK_IMAGE_LAYOUT_GENERAL, 1, &region);
        kit::fullBarrier(commands);
        region.bufferOffset += kStageSize;
        vkCmdCopyImageToBuffer(commands, picture_.handle, VK_IMAGE_LAYOUT_GENERAL, slots_.handle, 1, &region);
        endStage(commands);
    }

    void asAttributes(VkCommandBuffer commands) {
        const VkDeviceSize offset = stage_ * kStageSize;
        canvas_.beginPass(commands);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, points_);
        set_.bind(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, layout_);
        vkCmdBindVertexBuffers(commands, 0, 1, &slots_.handle, &offset);
        push(commands, 0, 0, 0);
        vkCmdDraw(commands, kSlots, 1, 0, 0);
        vkCmdEndRenderPass(commands);
        endStage(commands);
    }

    void throughPayload(VkCommandBuffer commands) {
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR, tracer_);
        set_.bind(commands, VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR, layout_);
        push(commands, 0, 0, 0);
        const VkStridedDeviceAddressRegionKHR regions[] = {
            {tables_.raygenShaderRecordAddress, tables_.raygenShaderRecordSize,
             tables_.raygenShaderRecordSize},
            {tables_.missShaderBindingTableAddress, tables_.missShaderBindingTableStride,
             tables_.missShaderBindingTableSize},
            {}};
        if (++traces_ % 3 == 0) {
            KIT_LOAD(gpu_, vkCmdTraceRaysIndirectKHR)
            (commands, &regions[0], &regions[1], &regions[2], &regions[2],
             indirectTables_ + offsetof(VkTraceRaysIndirectCommand2KHR, width));
        } else if (traces_ % 3 == 2) {
            KIT_LOAD(gpu_, vkCmdTraceRaysIndirect2KHR)(commands, indirectTables_);
        } else {
            KIT_LOAD(gpu_, vkCmdTraceRaysKHR)
            (commands, &regions[0], &regions[1], &regions[2], &regions[2], kSlots, 1, 1);
        }
        endStage(commands);
    }

    void runOnce(VkPipeline pipeline, VkDeviceAddress pushed) {
        gpu_.run([&](VkCommandBuffer commands) {
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
            set_.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout_);
            push(commands, 0, static_cast<uint32_t>(random_()), pushed);
            vkCmdDispatch(commands, 1, 1, 1);
        });
    }

    void hitMeshes() {
        const VkDeviceAddress instances =
            kit::addressOf(gpu_, kit::makeBuffer(gpu_, kMeshes * sizeof(VkAccelerationStructureInstanceKHR),
                                                 kAddressable | kBuildInput));
        runOnce(instanceMaker_, instances);
        kit::writeStructure(gpu_, set_, 3, kit::buildInstances(gpu_, instances, kMeshes));
        const uint32_t before = sums_.as<uint32_t>()[kSlots - 1];
        runOnce(querier_, 0);
        require((sums_.as<uint32_t>()[kSlots - 1] - before) / 1000 == kMeshes, "a ray missed its mesh");
    }

    bool hasRays_;
    std::mt19937 random_;
    kit::Gpu gpu_;
    kit::Buffer slots_ =
        kit::makeBuffer(gpu_, kMostStages* kStageSize, kAddressable | VK_BUFFER_USAGE_VERTEX_BUFFER_BIT);
    kit::Buffer sums_ = kit::makeBuffer(gpu_, kSlots * sizeof(uint32_t));
    kit::Image picture_ = kit::makeImage(
        gpu_, {kSlots, 1}, VK_FORMAT_R32G32B32A32_UINT,
        VK_IMAGE_USAGE_STORAGE_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT);
    kit::Canvas canvas_{gpu_, {kSlots, 1}};
    kit::DescriptorSet set_{};
    VkPipelineLayout layout_{};
    VkPipeline router_{};
    VkPipeline points_{};
    VkPipeline instanceMaker_{};
    VkPipeline querier_{};
    VkPipeline tracer_{};
    VkTraceRaysIndirectCommand2KHR tables_{};
    VkDeviceAddress indirectTables_ = 0;
    uint32_t stage_ = 0;
    uint32_t traces_ = 0;
};

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    return kit::run(argc, argv,
                    [](const kit::Program& program) { scenarios::Journey(program).run(program); });
}
