// Draws whose counts or vertices come from memory. The picture is four pixels, and triangle i covers pixel i.
// Each scenario's last submission draws it, from what an earlier one made, and the one between has no effect.
#include <algorithm>
#include <array>

#include "samples/kit/kit.hpp"
#include "shaders/corner.vert.h"
#include "shaders/fed_back.vert.h"
#include "shaders/packed.frag.h"

namespace scenarios {
namespace {

using kit::Program;

constexpr uint32_t kPixels = 4;
using Corner = std::array<float, 2>;
using Triangle = std::array<Corner, 3>;
constexpr VkDeviceSize kStart = 0;
constexpr VkDeviceSize kTrianglesSize = kPixels * sizeof(Triangle);
constexpr VkBufferUsageFlags kAnySource = kit::kStorageAndTransfer | VK_BUFFER_USAGE_VERTEX_BUFFER_BIT |
                                          VK_BUFFER_USAGE_INDEX_BUFFER_BIT |
                                          VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT;

template <class T>
kit::Buffer bufferOf(kit::Gpu& gpu, const std::vector<T>& items) {
    const kit::Buffer buffer = kit::makeBuffer(gpu, items.size() * sizeof(T), kAnySource);
    std::ranges::copy(items, buffer.as<T>());
    return buffer;
}

std::vector<Triangle> triangles() {
    std::vector<Triangle> all;
    for (const float left : {-1.0F, -0.5F, 0.0F, 0.5F})
        all.push_back({{{left, -1}, {left + 0.5F, -1}, {left + 0.25F, 1}}});
    return all;
}

// Triangles in reverse, so that an indexed draw differs from a plain one.
std::vector<uint32_t> indices() {
    return {9, 10, 11, 6, 7, 8, 3, 4, 5, 0, 1, 2};
}

struct Stage {
    explicit Stage(const kit::GpuOptions& options = {}) : gpu(options) {}

    VkPipeline makePipeline(kit::Spirv vertex) {
        const VkVertexInputBindingDescription binding{0, sizeof(Corner), VK_VERTEX_INPUT_RATE_VERTEX};
        const VkVertexInputAttributeDescription attribute{0, 0, VK_FORMAT_R32G32_SFLOAT, 0};
        kit::GraphicsPipeline made(gpu, canvas, layout, vertex, packed_frag);
        made.vertexInput.vertexBindingDescriptionCount = 1;
        made.vertexInput.pVertexBindingDescriptions = &binding;
        made.vertexInput.vertexAttributeDescriptionCount = 1;
        made.vertexInput.pVertexAttributeDescriptions = &attribute;
        return made.create(gpu);
    }

    void paint(VkCommandBuffer commands, uint32_t word) const {
        kit::push(commands, layout, VK_SHADER_STAGE_FRAGMENT_BIT, 0, word);
    }

    void finish(const Program& program, VkBuffer vertices, const kit::Gpu::Recorder& draws) {
        const kit::Buffer aside = kit::makeBuffer(gpu, 16);
        gpu.run([&](VkCommandBuffer commands) { vkCmdFillBuffer(commands, aside.handle, 0, 16, 1); });
        gpu.run([&](VkCommandBuffer commands) {
            canvas.beginPass(commands);
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
            vkCmdBindVertexBuffers2(commands, 0, 1, &vertices, &kStart, &kTrianglesSize, nullptr);
            vkCmdBindIndexBuffer(commands, order.handle, 0, VK_INDEX_TYPE_UINT32);
            draws(commands);
            canvas.endPassAndRead(commands);
        });
        program.report(canvas);
    }

    kit::Gpu gpu;
    kit::Canvas canvas{gpu, {kPixels, 1}};
    VkPipelineLayout layout = kit::makeLayout(gpu, {{VK_SHADER_STAGE_FRAGMENT_BIT, 0, sizeof(uint32_t)}});
    VkPipeline pipeline = makePipeline(corner_vert);
    kit::Buffer corners = bufferOf(gpu, triangles());
    kit::Buffer order = bufferOf(gpu, indices());
};

// The host writes one draw, and the device the other.
void indirect(const Program& program) {
    Stage stage;
    const kit::Buffer plain = bufferOf<VkDrawIndirectCommand>(stage.gpu, {{12, 1, 0, 0}, {3, 1, 3, 0}});
    const kit::Buffer indexed = bufferOf<VkDrawIndexedIndirectCommand>(stage.gpu, {{}});
    stage.gpu.run([&](VkCommandBuffer commands) {
        const VkDrawIndexedIndirectCommand draw{3, 1, 0, 0, 0};
        vkCmdUpdateBuffer(commands, indexed.handle, 0, sizeof draw, &draw);
    });
    stage.finish(program, stage.corners.handle, [&](VkCommandBuffer commands) {
        stage.paint(commands, 42);
        vkCmdDrawIndirect(commands, plain.handle, sizeof(VkDrawIndirectCommand), 1, 0);
        stage.paint(commands, 43);
        vkCmdDrawIndexedIndirect(commands, indexed.handle, 0, 1, 0);
    });
}

// Each list has three draws. The device says that two of the first count, and the host one of the second.
void counted(const Program& program) {
    VkPhysicalDeviceVulkan12Features counts{.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES,
                                            .drawIndirectCount = VK_TRUE};
    const VkPhysicalDeviceFeatures2 features{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2, &counts, {.multiDrawIndirect = VK_TRUE}};
    Stage stage({.features = &features});
    const kit::Buffer plain =
        bufferOf<VkDrawIndirectCommand>(stage.gpu, {{3, 1, 0, 0}, {3, 1, 3, 0}, {3, 1, 6, 0}});
    const kit::Buffer indexed = bufferOf<VkDrawIndexedIndirectCommand>(
        stage.gpu, {{3, 1, 0, 0, 0}, {3, 1, 3, 0, 0}, {3, 1, 6, 0, 0}});
    const kit::Buffer numbers = bufferOf<uint32_t>(stage.gpu, {0, 1});
    stage.gpu.run([&](VkCommandBuffer commands) { vkCmdFillBuffer(commands, numbers.handle, 0, 4, 2); });
    stage.finish(program, stage.corners.handle, [&](VkCommandBuffer commands) {
        stage.paint(commands, 42);
        vkCmdDrawIndirectCount(commands, plain.handle, 0, numbers.handle, 0, 3,
                               sizeof(VkDrawIndirectCommand));
        stage.paint(commands, 43);
        vkCmdDrawIndexedIndirectCount(commands, indexed.handle, 0, numbers.handle, 4, 3,
                                      sizeof(VkDrawIndexedIndirectCommand));
    });
}

// Triangle 1 is fed back in one submission, and triangle 3 behind it in the next.
void feedback(const Program& program) {
    const VkPhysicalDeviceTransformFeedbackFeaturesEXT features{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_TRANSFORM_FEEDBACK_FEATURES_EXT, nullptr, VK_TRUE, VK_FALSE};
    Stage stage({.deviceExtensions = {VK_EXT_TRANSFORM_FEEDBACK_EXTENSION_NAME}, .features = &features});
    kit::Gpu& gpu = stage.gpu;
    VkPipeline feeding = stage.makePipeline(fed_back_vert);
    const kit::Buffer kept =
        kit::makeBuffer(gpu, kTrianglesSize, kAnySource | VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_BUFFER_BIT_EXT);
    const kit::Buffer counter =
        kit::makeBuffer(gpu, 4, kAnySource | VK_BUFFER_USAGE_TRANSFORM_FEEDBACK_COUNTER_BUFFER_BIT_EXT);
    VkQueryPool written = gpu.create(vkCreateQueryPool, vkDestroyQueryPool,
                                     {.sType = VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO,
                                      .queryType = VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT,
                                      .queryCount = 1});
    for (const uint32_t triangle : {1, 3}) {
        gpu.run([&](VkCommandBuffer commands) {
            vkCmdResetQueryPool(commands, written, 0, 1);
            stage.canvas.beginPass(commands);
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, feeding);
            vkCmdBindVertexBuffers(commands, 0, 1, &stage.corners.handle, &kStart);
            stage.paint(commands, 7);
            KIT_LOAD(gpu, vkCmdBindTransformFeedbackBuffersEXT)
            (commands, 0, 1, &kept.handle, &kStart, &kTrianglesSize);
            KIT_LOAD(gpu, vkCmdBeginTransformFeedbackEXT)(commands, 0, 1, &counter.handle, &kStart);
            KIT_LOAD(gpu, vkCmdBeginQueryIndexedEXT)(commands, written, 0, 0, 0);
            vkCmdDraw(commands, 3, 1, 3 * triangle, 0);
            KIT_LOAD(gpu, vkCmdEndQueryIndexedEXT)(commands, written, 0, 0);
            KIT_LOAD(gpu, vkCmdEndTransformFeedbackEXT)(commands, 0, 1, &counter.handle, &kStart);
            vkCmdEndRenderPass(commands);
        });
    }
    stage.finish(program, kept.handle, [&](VkCommandBuffer commands) {
        stage.paint(commands, 42);
        KIT_LOAD(gpu, vkCmdDrawIndirectByteCountEXT)(commands, 1, 0, counter.handle, 0, 0, sizeof(Corner));
    });
}

}  // namespace
}  // namespace scenarios

int main(int argc, char** argv) {
    using namespace scenarios;
    return kit::run(argc, argv, {{"indirect", indirect}, {"counted", counted}, {"feedback", feedback}});
}
