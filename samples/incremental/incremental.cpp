// A push changes only its own bytes: four bars, each drawn after a push of only what differs from the last.
//   incremental [--png FILE]
#include "samples/kit/kit.hpp"
#include "shaders/incremental.frag.h"
#include "shaders/incremental.vert.h"

namespace {

struct Bar {
    float color[4];
    float x;
    float height;
};

void drawBars(const kit::Program& program) {
    kit::Gpu gpu;
    const kit::Canvas canvas(gpu);
    VkPipelineLayout layout = kit::makeLayout(gpu, {{VK_SHADER_STAGE_VERTEX_BIT, 0, sizeof(Bar)}});
    VkPipeline pipeline = kit::makeGraphicsPipeline(gpu, canvas, layout, incremental_vert, incremental_frag);

    gpu.run([&](VkCommandBuffer commands) {
        const auto push = [&](uint32_t offset, const auto& value) {
            kit::push(commands, layout, VK_SHADER_STAGE_VERTEX_BIT, offset, value);
        };
        canvas.beginPass(commands);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);

        push(0, Bar{.color = {1, 0.25f, 0.25f, 1}, .x = -0.75f, .height = 0.5f});
        vkCmdDraw(commands, 6, 1, 0, 0);

        push(offsetof(Bar, x), -0.25f);  // the same bar, further right
        vkCmdDraw(commands, 6, 1, 0, 0);

        const float placeAndHeight[] = {0.25f, 1.5f};  // two members at once
        push(offsetof(Bar, x), placeAndHeight);
        vkCmdDraw(commands, 6, 1, 0, 0);

        push(offsetof(Bar, x), 0.75f);
        push(offsetof(Bar, color) + sizeof(float), 1.0f);  // green alone: red turns yellow
        vkCmdDraw(commands, 6, 1, 0, 0);

        canvas.endPassAndRead(commands);
    });
    program.report(canvas);
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv, drawBars);
}
