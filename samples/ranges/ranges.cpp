// Each stage has a range of its own: the vertex shader reads bytes 0 to 15, the fragment shader 32 to 63.
//   ranges [--png FILE]
#include "samples/kit/kit.hpp"
#include "shaders/ranges.frag.h"
#include "shaders/ranges.vert.h"

namespace {

struct Placement {
    float center[2];
    float halfSize[2];
};

struct Paint {
    float inner[4];
    float outer[4];
};

constexpr uint32_t kPaintOffset = 32;

constexpr struct {
    Placement placement;
    Paint paint;
} kTiles[] = {
    {{{-0.625f, 0}, {0.25f, 0.75f}}, {{1, 1, 0.5f, 1}, {0.75f, 0.125f, 0, 1}}},
    {{{0, 0}, {0.25f, 0.5f}}, {{0.75f, 1, 0.75f, 1}, {0, 0.5f, 0.25f, 1}}},
    {{{0.625f, 0}, {0.25f, 0.25f}}, {{0.5f, 1, 1, 1}, {0.125f, 0.125f, 0.75f, 1}}},
};

void drawTiles(const kit::Program& program) {
    kit::Gpu gpu;
    const kit::Canvas canvas(gpu);
    VkPipelineLayout layout =
        kit::makeLayout(gpu, {{VK_SHADER_STAGE_VERTEX_BIT, 0, sizeof(Placement)},
                              {VK_SHADER_STAGE_FRAGMENT_BIT, kPaintOffset, sizeof(Paint)}});
    VkPipeline pipeline = kit::makeGraphicsPipeline(gpu, canvas, layout, ranges_vert, ranges_frag);

    gpu.run([&](VkCommandBuffer commands) {
        canvas.beginPass(commands);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
        for (const auto& tile : kTiles) {
            kit::push(commands, layout, VK_SHADER_STAGE_VERTEX_BIT, 0, tile.placement);
            kit::push(commands, layout, VK_SHADER_STAGE_FRAGMENT_BIT, kPaintOffset, tile.paint);
            vkCmdDraw(commands, 6, 1, 0, 0);
        }
        canvas.endPassAndRead(commands);
    });
    program.report(canvas);
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv, drawTiles);
}
