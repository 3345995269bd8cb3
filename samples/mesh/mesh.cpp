// Two spinning tori: one mesh, drawn twice with another mat4 and vec4 in its push constants.
//   mesh [--frames N] [--window] [--png FILE]
#include <cmath>
#include <numbers>

#include "samples/kit/kit.hpp"
#include "samples/kit/window.hpp"
#include "shaders/mesh.frag.h"
#include "shaders/mesh.vert.h"

namespace {

constexpr VkExtent2D kSize{480, 320};
constexpr VkShaderStageFlags kStages = VK_SHADER_STAGE_VERTEX_BIT | VK_SHADER_STAGE_FRAGMENT_BIT;
constexpr uint32_t kSegments = 32;
constexpr uint32_t kVertexCount = kSegments * kSegments * 6;

// The shaders' push-constant block.
struct Object {
    float transform[4][4];  // columns
    float tint[4];
};

struct Vertex {
    float position[3];
    float normal[3];
};

Vertex torusVertex(uint32_t ring, uint32_t side) {
    constexpr float kStep = 2 * std::numbers::pi_v<float> / kSegments;
    constexpr float kRingRadius = 0.7f;
    constexpr float kTubeRadius = 0.3f;
    const float around = kStep * static_cast<float>(ring);
    const float across = kStep * static_cast<float>(side);
    const float reach = kRingRadius + kTubeRadius * std::cos(across);
    return {{reach * std::cos(around), reach * std::sin(around), kTubeRadius * std::sin(across)},
            {std::cos(across) * std::cos(around), std::cos(across) * std::sin(around), std::sin(across)}};
}

kit::Buffer makeTorus(kit::Gpu& gpu) {
    constexpr uint32_t kCorners[6][2] = {{0, 0}, {1, 0}, {1, 1}, {0, 0}, {1, 1}, {0, 1}};
    const kit::Buffer buffer =
        kit::makeBuffer(gpu, kVertexCount * sizeof(Vertex), VK_BUFFER_USAGE_VERTEX_BUFFER_BIT);
    Vertex* next = buffer.as<Vertex>();
    for (uint32_t quad = 0; quad < kSegments * kSegments; ++quad) {
        for (const auto& [ring, side] : kCorners) {
            *next++ = torusVertex(quad / kSegments + ring, quad % kSegments + side);
        }
    }
    return buffer;
}

// Turned about y, tilted about x, and centred at `x`.
Object place(float x, float turn, float red, float green, float blue) {
    constexpr float kScaleY = 0.66f;
    constexpr float kScaleX = kScaleY * kSize.height / kSize.width;
    constexpr float kScaleZ = 0.45f;
    const float cosTurn = std::cos(turn), sinTurn = std::sin(turn);
    const float cosTilt = std::cos(0.7f), sinTilt = std::sin(0.7f);
    return {{{kScaleX * cosTurn, kScaleY * sinTilt * sinTurn, -kScaleZ * cosTilt * sinTurn, 0},
             {0, kScaleY * cosTilt, kScaleZ * sinTilt, 0},
             {kScaleX * sinTurn, -kScaleY * sinTilt * cosTurn, kScaleZ * cosTilt * cosTurn, 0},
             {x, 0, 0.5f, 1}},
            {red, green, blue, 1}};
}

class Scene {
public:
    Scene(kit::Gpu& gpu, const kit::Canvas& canvas)
        : torus_(makeTorus(gpu)), layout_(kit::makeLayout(gpu, {{kStages, 0, sizeof(Object)}})) {
        const VkVertexInputBindingDescription binding{0, sizeof(Vertex), VK_VERTEX_INPUT_RATE_VERTEX};
        const VkVertexInputAttributeDescription attributes[] = {
            {0, 0, VK_FORMAT_R32G32B32_SFLOAT, offsetof(Vertex, position)},
            {1, 0, VK_FORMAT_R32G32B32_SFLOAT, offsetof(Vertex, normal)}};
        kit::GraphicsPipeline pipeline(gpu, canvas, layout_, mesh_vert, mesh_frag);
        pipeline.vertexInput.vertexBindingDescriptionCount = 1;
        pipeline.vertexInput.pVertexBindingDescriptions = &binding;
        pipeline.vertexInput.vertexAttributeDescriptionCount = 2;
        pipeline.vertexInput.pVertexAttributeDescriptions = attributes;
        pipeline_ = pipeline.create(gpu);
    }

    void draw(VkCommandBuffer commands, uint32_t frame) const {
        const float turn = 0.4f + 0.04f * static_cast<float>(frame);
        const VkDeviceSize offset = 0;
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline_);
        vkCmdBindVertexBuffers(commands, 0, 1, &torus_.handle, &offset);
        for (const Object& object :
             {place(-0.48f, turn, 1, 0.5f, 0.125f), place(0.48f, -turn, 0.25f, 0.5f, 1)}) {
            vkCmdPushConstants(commands, layout_, kStages, 0, sizeof object, &object);
            vkCmdDraw(commands, kVertexCount, 1, 0, 0);
        }
    }

private:
    kit::Buffer torus_;
    VkPipelineLayout layout_;
    VkPipeline pipeline_;
};

void spinOffscreen(const kit::Program& program) {
    kit::Gpu gpu;
    const kit::Canvas canvas(gpu, kSize);
    const Scene scene(gpu, canvas);
    for (uint32_t frame = 0; frame < program.count("--frames", 3); ++frame) {
        gpu.run([&](VkCommandBuffer commands) {
            canvas.beginPass(commands);
            scene.draw(commands, frame);
            canvas.endPassAndRead(commands);
        });
        program.report(canvas);
    }
}

void spinInWindow(const kit::Program& program) {
    const kit::Window window("pcap mesh sample", kSize);
    kit::Gpu gpu(window.gpuOptions());
    kit::Swapchain swapchain(gpu, window);
    const kit::Canvas canvas(gpu, kSize);
    const Scene scene(gpu, canvas);
    for (uint32_t frame = 0; frame < program.count("--frames", UINT32_MAX) && window.staysOpen(); ++frame) {
        gpu.run([&](VkCommandBuffer commands) {
            canvas.beginPass(commands);
            scene.draw(commands, frame);
            vkCmdEndRenderPass(commands);
        });
        swapchain.show(canvas);
    }
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv, [](const kit::Program& program) {
        program.has("--window") ? spinInWindow(program) : spinOffscreen(program);
    });
}
