// Frames whose work has known sizes, and whose results depend on all frames before. Each has, in this order:
// dispatches of 1, 60 and 40 groups with a pipeline each, of which the slow drivers slow the second down;
// then a render pass with draws of 1, --instances and 2 instances.
//   chores [--frames N] [--rounds N] [--instances N]
#include <algorithm>

#include "samples/kit/kit.hpp"
#include "shaders/chores.comp.h"
#include "shaders/mosaic.frag.h"
#include "shaders/mosaic.vert.h"

namespace {

void doChores(const kit::Program& program) {
    constexpr uint32_t kMostGroups = 60;
    kit::Gpu gpu;
    const kit::Buffer results = kit::makeBuffer(gpu, (1 + kMostGroups * 64) * sizeof(uint32_t));
    const kit::DescriptorSet set = kit::makeStorageSet(gpu, {results.handle});
    VkPipelineLayout layout =
        kit::makeLayout(gpu, {{VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof(uint32_t)}}, set.layout);
    const auto specialized = [&](uint32_t constant) {
        const VkSpecializationMapEntry entry{constant, 0, sizeof constant};
        const VkSpecializationInfo info{1, &entry, sizeof constant, &constant};
        return kit::makeComputePipeline(gpu, layout, chores_comp, &info);
    };
    struct Chore {
        VkPipeline pipeline;
        uint32_t groups;
        uint32_t rounds;
    };
    const uint32_t rounds = program.count("--rounds", 10);
    const Chore chores[] = {{kit::makeComputePipeline(gpu, layout, chores_comp), 1, 0},
                            {specialized(20), kMostGroups, rounds},
                            {specialized(19), 40, rounds}};

    const kit::Canvas canvas(gpu, {64, 64});
    const kit::Buffer palette = kit::makeBuffer(gpu, 4 * sizeof(float));
    std::fill_n(palette.as<float>(), 4, 1.F);
    const kit::DescriptorSet paletteSet = kit::makeStorageSet(gpu, {palette.handle});
    const float tile[] = {-1, -1, 1, 1, 0.25F, 0.5F, 0.75F, 1};
    VkPipelineLayout tileLayout =
        kit::makeLayout(gpu, {{VK_SHADER_STAGE_VERTEX_BIT, 0, sizeof tile}}, paletteSet.layout);
    VkPipeline tiles = kit::makeGraphicsPipeline(gpu, canvas, tileLayout, mosaic_vert, mosaic_frag);

    for (uint32_t frame = 0; frame < program.count("--frames", 4); ++frame) {
        gpu.run([&](VkCommandBuffer commands) {
            set.bind(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layout);
            for (const Chore& chore : chores) {
                vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, chore.pipeline);
                kit::push(commands, layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, chore.rounds);
                vkCmdDispatch(commands, chore.groups, 1, 1);
                kit::fullBarrier(commands);
            }
            canvas.beginPass(commands);
            vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, tiles);
            paletteSet.bind(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, tileLayout);
            kit::push(commands, tileLayout, VK_SHADER_STAGE_VERTEX_BIT, 0, tile);
            for (const uint32_t instances : {1U, program.count("--instances", 7), 2U})
                vkCmdDraw(commands, 6, instances, 0, 0);
            canvas.endPassAndRead(commands);
        });
        kit::require(*results.as<uint32_t>() == frame + 1, "the frames were miscounted");
        program.report(results.bytes);
    }
}

}  // namespace

int main(int argc, char** argv) {
    return kit::run(argc, argv, doChores);
}
