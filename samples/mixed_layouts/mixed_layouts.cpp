// Compute and graphics keep different layouts in one command buffer, and each is pushed before its own work:
// a dispatch computes a curve, and a draw plots it.
//   mixed_layouts [--png FILE]
#include "samples/kit/kit.hpp"
#include "shaders/plot.frag.h"
#include "shaders/plot.vert.h"
#include "shaders/wave.comp.h"

namespace {

constexpr uint32_t kWorkgroupSize = 64;

struct Wave {
    float amplitude;
    float frequency;
    float phase;
};

struct Pen {
    float ink[4];
    float thickness;
};

void plotWave(const kit::Program& program) {
    kit::Gpu gpu;
    const kit::Canvas canvas(gpu);
    const uint32_t columns = canvas.color.size.width;
    const kit::Buffer curve = kit::makeBuffer(gpu, columns * sizeof(float));
    const kit::DescriptorSet set = kit::makeStorageSet(gpu, {curve.handle});

    VkPipelineLayout waveLayout =
        kit::makeLayout(gpu, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof(Wave)}}, set.layout);
    VkPipelineLayout plotLayout =
        kit::makeLayout(gpu, {{VK_SHADER_STAGE_FRAGMENT_BIT, 0, sizeof(Pen)}}, set.layout);
    VkPipeline wave = kit::makeComputePipeline(gpu, waveLayout, wave_comp);
    VkPipeline plot = kit::makeGraphicsPipeline(gpu, canvas, plotLayout, plot_vert, plot_frag);

    gpu.run([&](VkCommandBuffer commands) {
        // The two bind points do not disturb each other.
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, wave);
        vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, plot);
        set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, waveLayout);
        set.bind(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, plotLayout);

        kit::push(commands, waveLayout, VK_SHADER_STAGE_COMPUTE_BIT, 0, Wave{0.625f, 0.046875f, 0.5f});
        vkCmdDispatch(commands, columns / kWorkgroupSize, 1, 1);
        kit::fullBarrier(commands);

        canvas.beginPass(commands);
        kit::push(commands, plotLayout, VK_SHADER_STAGE_FRAGMENT_BIT, 0, Pen{{0.25f, 1, 0.75f, 1}, 0.125f});
        vkCmdDraw(commands, 3, 1, 0, 0);
        canvas.endPassAndRead(commands);
    });
    program.report(canvas);
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv, plotWave);
}
